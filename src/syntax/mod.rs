//! Bytes to tokens to a syntax tree with spans. Knows nothing of what names mean.

pub mod ast;
mod diagnostic;
mod explain;
mod expression;
mod parse;
mod plain;
mod source;
mod split;
mod token;

pub use diagnostic::{Diagnostic, closest, did_you_mean};
pub use parse::{Parsed, parse, parse_expression};
pub use source::{Lines, Source, Span};
pub use split::{MAX_NESTING, awaits_more, starts_statement};
pub use token::{COMMANDS, KEYWORDS, RESERVED, Token, tokens};
