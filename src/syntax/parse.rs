//! Runs the grammar on each statement and builds its tree.

use std::sync::Arc;

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::Pair;

use super::ast::{
    Assignment, Change, Command, Declaration, Equation, Event, Expr, Flow, Form, Name, Role, Statement, StatementKind,
    Trigger,
};
use super::explain::explain;
use super::split::split;
use super::{Diagnostic, Source, Span, Token, plain, tokens};

#[derive(pest_derive::Parser)]
#[grammar = "grammar/ppm.pest"]
struct Grammar;

#[derive(Default)]
pub struct Parsed {
    pub statements: Vec<Statement>,
    pub faults: Vec<Diagnostic>,
    /// The names in statements that did not parse. They may be declared there, so nothing more is said of them.
    pub unread_names: Vec<String>,
}

pub fn parse(source: &Arc<Source>) -> Parsed {
    let mut parsed = Parsed::default();
    for (span, fault) in split(source) {
        let builder = Builder { source, span };
        match fault.map_or_else(|| builder.read(), Err) {
            Ok(kind) => parsed.statements.push(Statement { source: source.clone(), span, kind }),
            Err(fault) => {
                let text = source.slice(span);
                let names = tokens(text).filter(|(token, _)| *token == Token::Name);
                parsed.unread_names.extend(names.map(|(_, name)| text[name.start..name.end].to_string()));
                parsed.faults.push(fault);
            }
        }
        if parsed.faults.len() > MAX_FAULTS {
            break;
        }
    }
    parsed
}

/// Parses the part `span` of a source as one expression.
pub fn parse_expression(source: &Arc<Source>, span: Span) -> Result<Expr, Diagnostic> {
    if let Some(fault) = split(source).into_iter().find_map(|(_, fault)| fault) {
        return Err(fault);
    }
    let builder = Builder { source, span };
    builder.expression(builder.run(Rule::lone_expression)?, 0)
}

/// A file with more faults than this is hardly a model.
const MAX_FAULTS: usize = 100;
/// An equation of this many bytes may take the short way.
const LONG: usize = 200;

pub(super) struct Builder<'a> {
    pub source: &'a Arc<Source>,
    span: Span,
}

impl<'a> Builder<'a> {
    pub fn span(&self, pair: &Pair<Rule>) -> Span {
        let span = pair.as_span();
        (self.span.start + span.start()..self.span.start + span.end()).into()
    }

    fn read(&self) -> Result<StatementKind, Diagnostic> {
        match self.long_plain_equation() {
            Some(equation) => Ok(StatementKind::Equation(Arc::new(equation))),
            None => self.statement(self.run(Rule::statement)?),
        }
    }

    /// The grammar reads the left side, with a 0 standing in for the right.
    fn long_plain_equation(&self) -> Option<Equation> {
        let text = Some(self.source.slice(self.span)).filter(|text| text.len() >= LONG)?;
        let (_, equals) = tokens(text).find(|(token, _)| *token == Token::Equals)?;
        let outline = format!("{}0", &text[..equals.end]);
        let pair =
            Grammar::parse(Rule::statement, &outline).ok()?.next().filter(|pair| pair.as_rule() == Rule::equation)?;
        let value = plain::expression(&self.source.text, (self.span.start + equals.end..self.span.end).into())?;
        Some(Equation { value, ..self.equation(&pair.into_inner().collect::<Vec<_>>()).ok()? })
    }

    fn run(&self, rule: Rule) -> Result<Pair<'a, Rule>, Diagnostic> {
        match Grammar::parse(rule, self.source.slice(self.span)) {
            Ok(mut pairs) => Ok(pairs.next().expect("both entry rules hold one pair")),
            Err(error) => {
                let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
                Err(explain(self.source, self.span, self.span.start + offset))
            }
        }
    }

    fn statement(&self, pair: Pair<Rule>) -> Result<StatementKind, Diagnostic> {
        let (rule, source) = (pair.as_rule(), self.source.clone());
        if rule == Rule::expression {
            return Ok(StatementKind::Expression(self.expression(pair, 0)?));
        }
        let parts: Vec<_> = pair.into_inner().collect();
        Ok(match rule {
            Rule::title => StatementKind::Title(unquote(&parts[1])),
            Rule::extends => StatementKind::Extends(unquote(&parts[1])),
            Rule::use_terms => StatementKind::Use(unquote(&parts[1])),
            Rule::states | Rule::constants => {
                let role = match parts[0].as_str().to_ascii_lowercase().as_str() {
                    "species" => Role::Species,
                    "variable" => Role::Variable,
                    "rate" => Role::Rate,
                    _ => Role::Param,
                };
                let each = parts[1..].iter().map(|part| self.declaration(role, part.clone().into_inner().collect()));
                StatementKind::Declarations(each.collect::<Result<_, _>>()?)
            }
            Rule::term => StatementKind::Declarations(vec![self.declaration(Role::Term, parts[1..].to_vec())?]),
            Rule::equation => StatementKind::Equation(Arc::new(self.equation(&parts)?)),
            Rule::flow => StatementKind::Flow(Arc::new(self.flow(&parts)?)),
            Rule::history => StatementKind::History(Arc::new(self.assignment(&parts[1..])?)),
            Rule::event => StatementKind::Event(Arc::new(self.event(&parts)?)),
            Rule::assignment => StatementKind::Assignment(self.assignment(&parts)?),
            _ => StatementKind::Command(Command { source, name: self.name(&parts[0]), options: self.span(&parts[1]) }),
        })
    }

    fn name(&self, pair: &Pair<Rule>) -> Name {
        Name { text: pair.as_str().into(), span: self.span(pair) }
    }

    fn declaration(&self, role: Role, parts: Vec<Pair<Rule>>) -> Result<Arc<Declaration>, Diagnostic> {
        let find = |rule| parts.iter().find(|part| part.as_rule() == rule).cloned();
        let parameters = find(Rule::parameters).into_iter().flat_map(Pair::into_inner);
        Ok(Arc::new(Declaration {
            source: self.source.clone(),
            role,
            name: self.name(&parts[0]),
            parameters: parameters.map(|parameter| self.name(&parameter)).collect(),
            value: find(Rule::expression).map(|value| self.expression(value, 0)).transpose()?,
            description: find(Rule::string).as_ref().map(unquote),
        }))
    }

    fn equation(&self, parts: &[Pair<Rule>]) -> Result<Equation, Diagnostic> {
        let name = parts[0].clone().into_inner().last().expect("each left side ends in a name");
        Ok(Equation {
            source: self.source.clone(),
            name: self.name(&name),
            form: match parts[0].as_rule() {
                Rule::derivative => Form::Derivative,
                Rule::next => Form::Next,
                _ => Form::Renewal,
            },
            change: match parts[1].as_rule() {
                Rule::adds => Change::Adds,
                Rule::subtracts => Change::Subtracts,
                _ => Change::Defines,
            },
            value: self.expression(parts[2].clone(), 0)?,
        })
    }

    fn flow(&self, parts: &[Pair<Rule>]) -> Result<Flow, Diagnostic> {
        let [.., from, to, _at, rate] = parts else { unreachable!("the grammar gives a flow two sides and a rate") };
        let side = |side: &Pair<Rule>| side.clone().into_inner().next().map(|sum| self.expression(sum, 0)).transpose();
        Ok(Flow {
            source: self.source.clone(),
            span: self.span,
            label: (parts[1].as_rule() == Rule::name).then(|| self.name(&parts[1])),
            from: side(from)?,
            to: side(to)?,
            rate: self.expression(rate.clone(), 0)?,
        })
    }

    fn assignment(&self, parts: &[Pair<Rule>]) -> Result<Assignment, Diagnostic> {
        let value = self.expression(parts[1].clone(), 0)?;
        Ok(Assignment { source: self.source.clone(), name: self.name(&parts[0]), value })
    }

    fn event(&self, parts: &[Pair<Rule>]) -> Result<Event, Diagnostic> {
        let assignments = parts[2..].iter().filter(|part| part.as_rule() == Rule::assignment);
        Ok(Event {
            source: self.source.clone(),
            span: self.span,
            trigger: match parts[0].as_rule() {
                Rule::when_word => Trigger::When,
                Rule::at_word => Trigger::At,
                _ => Trigger::Every,
            },
            argument: self.expression(parts[1].clone(), 0)?,
            assignments: assignments
                .map(|part| self.assignment(&part.clone().into_inner().collect::<Vec<_>>()))
                .collect::<Result<_, _>>()?,
        })
    }
}

fn unquote(pair: &Pair<Rule>) -> String {
    let mut characters = pair.as_str().chars();
    characters.next();
    characters.next_back();
    characters.map(|c| if c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}') { ' ' } else { c }).collect()
}
