//! The syntax tree.

use std::sync::Arc;

use super::{Source, Span};

#[derive(Clone, Debug)]
pub struct Statement {
    pub source: Arc<Source>,
    pub span: Span,
    pub kind: StatementKind,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Title(String),
    Declarations(Vec<Arc<Declaration>>),
    Equation(Arc<Equation>),
    Flow(Arc<Flow>),
    Extends(String),
    Use(String),
    History(Arc<Assignment>),
    Event(Arc<Event>),
    Command(Command),
    /// `K = 5`, which only a prompt takes.
    Assignment(Assignment),
    /// An expression alone, which only a prompt takes.
    Expression(Expr),
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Species,
    Variable,
    Rate,
    Param,
    Term,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub source: Arc<Source>,
    pub role: Role,
    pub name: Name,
    pub parameters: Vec<Name>,
    pub value: Option<Expr>,
    pub description: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Derivative,
    Next,
    Renewal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Defines,
    Adds,
    Subtracts,
}

#[derive(Debug)]
pub struct Equation {
    pub source: Arc<Source>,
    pub name: Name,
    pub form: Form,
    pub change: Change,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Flow {
    pub source: Arc<Source>,
    pub span: Span,
    pub label: Option<Name>,
    pub from: Option<Expr>,
    pub to: Option<Expr>,
    pub rate: Expr,
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub source: Arc<Source>,
    pub name: Name,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    When,
    At,
    Every,
}

#[derive(Debug)]
pub struct Event {
    pub source: Arc<Source>,
    pub span: Span,
    pub trigger: Trigger,
    pub argument: Expr,
    /// Empty for `stop`.
    pub assignments: Vec<Assignment>,
}

#[derive(Clone, Debug)]
pub struct Command {
    pub source: Arc<Source>,
    pub name: Name,
    pub options: Span,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub span: Span,
    pub kind: ExprKind,
}

/// Chains such as sums are flat, so that a long one is not a deep tree.
#[derive(Clone, Debug)]
pub enum ExprKind {
    /// Its digits are the text of the span.
    Number,
    Superscript(String),
    /// Its letters are the text of the span.
    Name,
    Call(Span, Vec<Expr>),
    /// `callee(variable in from..to, body)`.
    Integral {
        callee: Span,
        variable: Span,
        parts: Box<[Expr; 3]>,
    },
    /// A first operand, then operators of one precedence with their operands.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Power(Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
    Bracketed(Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Role {
    pub fn is_state(self) -> bool {
        matches!(self, Role::Species | Role::Variable)
    }

    pub fn is_constant(self) -> bool {
        matches!(self, Role::Rate | Role::Param)
    }

    pub fn keyword(self) -> &'static str {
        match self {
            Role::Species => "species",
            Role::Variable => "variable",
            Role::Rate => "rate",
            Role::Param => "param",
            Role::Term => "term",
        }
    }
}

impl Expr {
    /// Visits the span of every name that is read or called, except an integral's own variable.
    pub fn each_name(&self, text: &str, visit: &mut dyn FnMut(Span)) {
        match &self.kind {
            ExprKind::Number | ExprKind::Superscript(_) => {}
            ExprKind::Name => visit(self.span),
            ExprKind::Call(callee, arguments) => {
                visit(*callee);
                arguments.iter().for_each(|argument| argument.each_name(text, visit));
            }
            ExprKind::Integral { variable, parts, .. } => {
                parts[..2].iter().for_each(|bound| bound.each_name(text, visit));
                parts[2].each_name(text, &mut |name| {
                    if text[name.start..name.end] != text[variable.start..variable.end] {
                        visit(name);
                    }
                });
            }
            ExprKind::Chain(first, rest) => {
                first.each_name(text, visit);
                rest.iter().for_each(|(_, operand)| operand.each_name(text, visit));
            }
            ExprKind::Negate(inner) | ExprKind::Not(inner) | ExprKind::Bracketed(inner) => inner.each_name(text, visit),
            ExprKind::Power(parts) => parts.iter().for_each(|part| part.each_name(text, visit)),
            ExprKind::If(parts) => parts.iter().for_each(|part| part.each_name(text, visit)),
        }
    }
}
