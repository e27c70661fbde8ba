//! Reads a command written in a file or at the prompt, by turning it into the words that a shell would have given.

use clap::{FromArgMatches, Subcommand};

use super::Command;
use crate::syntax::{Diagnostic, Span, Token, ast, did_you_mean, tokens};

/// The commands, with no program name in front.
pub fn definition() -> clap::Command {
    Command::augment_subcommands(clap::Command::new("ppm").no_binary_name(true).disable_help_subcommand(true))
}

/// An option as files and the prompt write it.
pub fn option_word(option: &clap::Arg) -> Option<&str> {
    option.get_long().filter(|long| *long != "watch").map(|long| if long == "output" { "to" } else { long })
}

pub fn from_statement(statement: &ast::Command) -> Result<Command, Diagnostic> {
    let (source, name, all) = (&statement.source, statement.name.text.to_lowercase(), definition());
    let at = |fault: Diagnostic, span| fault.at(source, span);
    let known = all
        .find_subcommand(&name)
        .ok_or_else(|| at(Diagnostic::error(format!("`{name}` is not a command")), statement.name.span))?;
    let spellings: Vec<_> = known
        .get_arguments()
        .filter_map(|option| {
            Some((option.get_long().filter(|_| option_word(option).is_some())?, option.get_action().takes_values()))
        })
        .collect();
    let find = |word: Span| {
        let word = source.slice(word).trim_start_matches('-').to_lowercase().replace('_', "-");
        spellings.iter().find(|(long, _)| *long == word || (*long == "output" && (word == "to" || word == "o")))
    };
    let mut arguments = vec![name.clone(), "-".into()];
    let mut words = split_words(statement).into_iter().peekable();
    while let Some(word) = words.next() {
        let Some(&(long, takes_value)) = find(word) else {
            let names: Vec<_> = known.get_arguments().filter_map(option_word).collect();
            let help = did_you_mean(source.slice(word), names.clone())
                .unwrap_or_else(|| format!("its options are {}", names.join(", ")));
            return Err(at(
                Diagnostic::error(format!("`{}` is not an option of `{name}`", source.slice(word))).help(help),
                word,
            ));
        };
        if !takes_value {
            arguments.push(format!("--{long}"));
            continue;
        }
        let mut value =
            vec![words.next().ok_or_else(|| at(Diagnostic::error(format!("`{long}` needs a value")), word))?];
        // A value goes on for as long as an operator or a comma joins its words.
        let joins = |c: char| ",=+-*/^(:<>".contains(c);
        while let Some(next) = words.next_if(|&next| {
            let (before, after) = (source.slice(value[value.len() - 1]), source.slice(next));
            before.ends_with(joins)
                || before.ends_with("..")
                || after.starts_with("..")
                || (after.starts_with(|c| joins(c) || c == ')') && find(next).is_none())
        }) {
            value.push(next);
        }
        let value: Vec<_> =
            value.into_iter().map(|word| source.slice(word).trim_matches(['"', '“', '”', '„'])).collect();
        arguments.push(format!("--{long}={}", value.join(" ")));
    }
    let parsed = all.clone().try_get_matches_from(arguments).and_then(|matches| Command::from_arg_matches(&matches));
    parsed.map_err(|error| {
        let text = error.to_string().replace("--", "");
        let first: Vec<_> =
            text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty()).map(str::trim).collect();
        at(Diagnostic::error(first.join(" ")), statement.name.span.to(statement.options))
    })
}

/// Runs of tokens with no space between them.
fn split_words(statement: &ast::Command) -> Vec<Span> {
    let (offset, mut words): (_, Vec<Span>) = (statement.options.start, Vec::new());
    for (_, span) in tokens(statement.source.slice(statement.options))
        .filter(|(token, _)| !matches!(token, Token::Comment | Token::Newline))
    {
        match words.last_mut() {
            Some(word) if word.end == offset + span.start => word.end = offset + span.end,
            _ => words.push((offset + span.start..offset + span.end).into()),
        }
    }
    words
}

/// Splits `K = 6, x = min(a, 2)` in two. A comma between digits stays, to be reported as a decimal comma.
pub fn split_at_commas(text: &str) -> Vec<&str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (token, span) in tokens(text) {
        match token {
            Token::Open => depth += 1,
            Token::Close => depth -= 1,
            Token::Comma if depth == 0 && !text[span.end..].starts_with(|c: char| c.is_ascii_digit()) => {
                parts.push(text[start..span.start].trim());
                start = span.end;
            }
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    parts
}
