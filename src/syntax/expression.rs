//! Gives the grammar's flat run of operands and operators its precedence.

use std::iter::Peekable;

use pest::iterators::{Pair, Pairs};

use super::ast::{Expr, ExprKind, Operator};
use super::parse::{Builder, Rule};
use super::split::too_deep;
use super::{Diagnostic, MAX_NESTING};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Operand,
}

type Rest<'a> = Peekable<Pairs<'a, Rule>>;

impl Builder<'_> {
    pub(super) fn expression(&self, pair: Pair<Rule>, depth: usize) -> Result<Expr, Diagnostic> {
        self.climb(&mut pair.into_inner().peekable(), Level::Or, depth)
    }

    /// Reads for as long as the operators bind at least as tightly as `loosest`.
    fn climb(&self, rest: &mut Rest, loosest: Level, depth: usize) -> Result<Expr, Diagnostic> {
        let mut left = self.operand(rest, depth)?;
        while let Some((_, level, tighter)) = rest.peek().and_then(infix).filter(|(_, level, _)| *level >= loosest) {
            let mut chain = Vec::new();
            let mut span = left.span;
            while let Some((operator, ..)) = rest.peek().and_then(infix).filter(|(_, next, _)| *next == level) {
                rest.next();
                let operand = self.climb(rest, tighter, depth)?;
                span = span.to(operand.span);
                chain.push((operator, operand));
            }
            left = Expr { span, kind: ExprKind::Chain(Box::new(left), chain) };
        }
        Ok(left)
    }

    fn operand(&self, rest: &mut Rest, depth: usize) -> Result<Expr, Diagnostic> {
        let pair = rest.next().expect("the grammar puts an operand here");
        let span = self.span(&pair);
        if depth > MAX_NESTING {
            return Err(too_deep().at(self.source, span));
        }
        let prefixed = |kind: fn(_) -> _, inner: Expr| Expr { span: span.to(inner.span), kind: kind(Box::new(inner)) };
        let mut base = match pair.as_rule() {
            Rule::minus => return Ok(prefixed(ExprKind::Negate, self.operand(rest, depth + 1)?)),
            Rule::plus => return self.operand(rest, depth + 1),
            Rule::not => return Ok(prefixed(ExprKind::Not, self.climb(rest, Level::Comparison, depth + 1)?)),
            Rule::number => Expr { span, kind: ExprKind::Number },
            Rule::name => self.named(&pair, rest, depth)?,
            Rule::conditional => {
                let parts = self.three(pair, depth)?;
                Expr { span: span.to(parts[2].span), kind: ExprKind::If(parts) }
            }
            _ => {
                let inner = pair.into_inner().next().expect("brackets hold an expression");
                Expr { span, kind: ExprKind::Bracketed(Box::new(self.expression(inner, depth + 1)?)) }
            }
        };
        let raise = |base: Expr, exponent: Expr| Expr {
            span: base.span.to(exponent.span),
            kind: ExprKind::Power(Box::new([base, exponent])),
        };
        if let Some(pair) = rest.next_if(|pair| pair.as_rule() == Rule::superscript) {
            base = raise(base, Expr { span: self.span(&pair), kind: ExprKind::Superscript(lower(pair.as_str())) });
        }
        if rest.next_if(|pair| pair.as_rule() == Rule::power).is_some() {
            base = raise(base, self.operand(rest, depth + 1)?);
        }
        Ok(base)
    }

    fn named(&self, name: &Pair<Rule>, rest: &mut Rest, depth: usize) -> Result<Expr, Diagnostic> {
        let callee = self.span(name);
        let Some(arguments) = rest.next_if(|pair| pair.as_rule() == Rule::arguments) else {
            return Ok(Expr { span: callee, kind: ExprKind::Name });
        };
        let span = callee.to(self.span(&arguments));
        let arguments = arguments.into_inner();
        let kind = match arguments.peek().filter(|first| first.as_rule() == Rule::integration) {
            Some(integration) => {
                let variable = self.span(&integration.clone().into_inner().next().expect("it starts with a name"));
                ExprKind::Integral { callee, variable, parts: self.three(integration, depth)? }
            }
            None => {
                let each = arguments.map(|argument| self.expression(argument, depth + 1));
                ExprKind::Call(callee, each.collect::<Result<_, _>>()?)
            }
        };
        Ok(Expr { span, kind })
    }

    fn three(&self, pair: Pair<Rule>, depth: usize) -> Result<Box<[Expr; 3]>, Diagnostic> {
        let parts = pair.into_inner().filter(|part| part.as_rule() == Rule::expression);
        let parts: Vec<_> = parts.map(|part| self.expression(part, depth + 1)).collect::<Result<_, _>>()?;
        Ok(parts.try_into().expect("the grammar gives three expressions"))
    }
}

/// An operator, its level, and the level of its operands.
fn infix(pair: &Pair<Rule>) -> Option<(Operator, Level, Level)> {
    Some(match pair.as_rule() {
        Rule::times => (Operator::Multiply, Level::Product, Level::Operand),
        Rule::divide => (Operator::Divide, Level::Product, Level::Operand),
        Rule::plus => (Operator::Add, Level::Sum, Level::Product),
        Rule::minus => (Operator::Subtract, Level::Sum, Level::Product),
        Rule::and => (Operator::And, Level::And, Level::Comparison),
        Rule::or => (Operator::Or, Level::Or, Level::And),
        Rule::comparison => {
            let operator = match pair.as_str() {
                "<" => Operator::Less,
                "<=" | "≤" => Operator::LessOrEqual,
                ">" => Operator::Greater,
                ">=" | "≥" => Operator::GreaterOrEqual,
                "==" => Operator::Equal,
                _ => Operator::NotEqual,
            };
            (operator, Level::Comparison, Level::Sum)
        }
        _ => return None,
    })
}

fn lower(superscript: &str) -> String {
    let plain = |raised| "⁻⁰¹²³⁴⁵⁶⁷⁸⁹".chars().zip("-0123456789".chars()).find(|(c, _)| *c == raised);
    superscript.chars().filter_map(plain).map(|(_, digit)| digit).collect()
}
