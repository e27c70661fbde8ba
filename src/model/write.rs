//! Writes a draft as one `.ppm` file that needs no other.

use std::fmt::{self, Display, Formatter};

use super::draft::Draft;
use super::library::signature;
use crate::syntax::ast::{Change, Declaration, Flow, Form, Role};

impl Display for Draft {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let declared = |wanted: fn(Role) -> bool| {
            let all = self.declarations.values().map(|(declaration, _)| declaration);
            all.filter(|declaration| wanted(declaration.role)).map(|d| declaration(d)).collect::<Vec<_>>()
        };
        let equations = self.equations.iter().map(|equation| {
            let name = &equation.name.text;
            let left = match equation.form {
                Form::Derivative => format!("{name}'"),
                Form::Next => format!("next {name}"),
                Form::Renewal => format!("{name}(t)"),
            };
            let sign = match equation.change {
                Change::Defines => "=",
                Change::Adds => "+=",
                Change::Subtracts => "-=",
            };
            format!("{left} {sign} {}", equation.source.slice(equation.value.span))
        });
        let flows = self.flows.iter().filter_map(|(written, replaced)| self.flow(written, replaced));
        let histories = self
            .histories
            .iter()
            .map(|(name, past)| format!("history {name} = {}", past.source.slice(past.value.span)));
        let events = self.events.iter().map(|event| event.source.slice(event.span).to_string());
        let title = self.title.iter().map(|title| format!("model \"{title}\""));
        let sections = [
            title.chain(declared(Role::is_state)).chain(declared(Role::is_constant)).collect(),
            declared(|role| role == Role::Term),
            equations.chain(flows).chain(histories).collect(),
            events.collect(),
        ];
        let written: Vec<_> =
            sections.iter().filter(|lines| !lines.is_empty()).map(|lines| lines.join("\n") + "\n").collect();
        f.write_str(&written.join("\n"))
    }
}

impl Draft {
    /// A flow, without its effect on the states whose equations were since replaced.
    fn flow(&self, flow: &Flow, replaced: &[String]) -> Option<String> {
        let source = &flow.source;
        let [from, to] = [&flow.from, &flow.to].map(|side| {
            let Some(side) = side else { return String::new() };
            let (mut text, mut copied, mut has_state) = (String::new(), side.span.start, false);
            side.each_name(&source.text, &mut |span| {
                let name = source.slice(span);
                if replaced.iter().any(|state| state == name) {
                    text += &source.text[copied..span.start];
                    text.push('0');
                    copied = span.end;
                } else {
                    has_state |= self.declaration(name).is_none_or(|declaration| !declaration.role.is_constant());
                }
            });
            if has_state { format!("{text}{} ", &source.text[copied..side.span.end]) } else { String::new() }
        });
        let label = flow.label.as_ref().map(|label| format!("{}: ", label.text)).unwrap_or_default();
        (!from.is_empty() || !to.is_empty())
            .then(|| format!("flow {label}{from}-> {to}at {}", source.slice(flow.rate.span)))
    }
}

fn declaration(declaration: &Declaration) -> String {
    let value = declaration.value.as_ref().map(|value| format!(" = {}", declaration.source.slice(value.span)));
    let description = declaration.description.as_ref().map(|text| format!(" \"{text}\""));
    let (keyword, name) = (declaration.role.keyword(), signature(declaration));
    format!("{keyword} {name}{}{}", value.unwrap_or_default(), description.unwrap_or_default())
}
