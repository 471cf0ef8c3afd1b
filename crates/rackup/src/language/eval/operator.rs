//! Operators. On the parameters of a predicate they build a [`Test`] for later.

use super::{Evaluator, check_depth};
use crate::language::problem::{Problem, Result, UNSET_HELP};
use crate::language::syntax::{Expr, Operator};
use crate::language::value::{Kind, Test, Value};

impl Evaluator<'_> {
    pub(super) fn chain(&mut self, first: &Expr, others: &[(Operator, Expr)]) -> Result<Value> {
        let mut left = self.value(first)?;
        let mut previous = None;
        // Ruby runs the operands after a test only for some credentials.
        let mut in_doubt_from = None;
        for &(operator, ref operand) in others {
            let is_logic = matches!(operator, Operator::And | Operator::Or);
            let is_known = !matches!(left.kind, Kind::Test(_));
            if is_logic && is_known {
                if is_truthy(&left)? == (operator == Operator::And) {
                    left = self.value(operand)?;
                } else {
                    self.declare_as_nil(operand);
                }
                continue;
            }
            if is_logic && previous != Some(operator) {
                self.doubt_assignments(in_doubt_from);
                in_doubt_from = Some(self.assigned.len());
            }
            left = apply(operator, left, self.value(operand)?)?;
            // A run of one operator makes one flat test, so the depth needs checking only where the
            // operator changes.
            if is_logic && previous.replace(operator) != Some(operator) {
                left = check_depth(left)?;
            }
        }
        self.doubt_assignments(in_doubt_from);
        check_depth(left)
    }
}

fn apply(operator: Operator, left: Value, right: Value) -> Result<Value> {
    let span = left.span.to(right.span);
    let kind = match operator {
        Operator::And => Kind::Test(into_test(left)?.and(into_test(right)?)),
        Operator::Or => Kind::Test(into_test(left)?.or(into_test(right)?)),
        Operator::EagerAnd => match (into_test(left)?, into_test(right)?) {
            (Test::Always(a), Test::Always(b)) => Kind::Bool(a && b),
            (left, right) => Kind::Test(left.and(right)),
        },
        Operator::Equal => equal(&left, &right)?,
        Operator::NotEqual => return not(equal(&left, &right)?.at(span)),
        _ => arithmetic(operator, left, right).map_err(|problem| problem.at(span))?,
    };
    Ok(kind.at(span))
}

fn arithmetic(operator: Operator, left: Value, right: Value) -> Result<Kind> {
    type Operation = (&'static str, fn(i64, i64) -> Option<i64>, fn(f64, f64) -> f64);
    let (sign, on_integers, on_floats): Operation = match operator {
        Operator::Subtract => ("-", i64::checked_sub, |a, b| a - b),
        Operator::Multiply => ("*", i64::checked_mul, |a, b| a * b),
        _ => ("+", i64::checked_add, |a, b| a + b),
    };
    let left_type = left.describe();
    let right_type = right.describe();
    let numbers = number(&left).zip(number(&right));
    let result = match (left.kind, right.kind, numbers) {
        (Kind::String(a), Kind::String(b), _) if sign == "+" => Some(Kind::String(joined(a, b))),
        (Kind::Array(a), Kind::Array(b), _) if sign == "+" => Some(Kind::Array(joined(a, b))),
        (Kind::Int(a), Kind::Int(b), _) => on_integers(a, b).map(Kind::Int),
        (.., Some((a, b))) => Some(on_floats(a, b)).filter(|n| n.is_finite()).map(Kind::Float),
        (left, right, _) => {
            let ruby_can = matches!(
                (left, sign, right),
                (Kind::String(_) | Kind::Array(_), "*", Kind::Int(_))
                    | (Kind::Array(_), "-", Kind::Array(_))
            );
            let problem =
                Problem::new(format!("`{sign}` cannot join {left_type} and {right_type}"));
            return Err(problem.for_ruby_if(ruby_can));
        }
    };
    result.ok_or_else(too_large)
}

pub(super) fn too_large() -> Problem {
    Problem::new("the result does not fit in 64 bits")
}

/// The whole part of a decimal, if it fits.
pub(super) fn truncate(number: f64) -> Option<i64> {
    i64::try_from(number as i128).ok()
}

fn joined<T>(mut first: Vec<T>, second: Vec<T>) -> Vec<T> {
    first.extend(second);
    first
}

fn number(value: &Value) -> Option<f64> {
    match value.kind {
        Kind::Int(number) => Some(number as f64),
        Kind::Float(number) => Some(number),
        _ => None,
    }
}

/// A boolean, or a test if the answer depends on a parameter.
pub(super) fn equal(left: &Value, right: &Value) -> Result<Kind> {
    Ok(match (&left.kind, &right.kind) {
        (Kind::Credential(position), Kind::String(text))
        | (Kind::String(text), Kind::Credential(position)) => {
            Kind::Test(Test::equal(*position, text))
        }
        (Kind::Credential(_), _) => return Err(not_a_string(right)),
        (_, Kind::Credential(_)) => return Err(not_a_string(left)),
        (Kind::Array(a), Kind::Array(b)) if a.len() == b.len() => {
            combine(a.iter().zip(b).map(|(a, b)| equal(a, b)), Operator::And)?
        }
        (Kind::Nil, Kind::Nil) => Kind::Bool(true),
        (Kind::Bool(a), Kind::Bool(b)) => Kind::Bool(a == b),
        (Kind::Int(a), Kind::Int(b)) => Kind::Bool(a == b),
        (Kind::Float(a), Kind::Float(b)) => Kind::Bool(a == b),
        // Exactly, though a large integer has no decimal of its own.
        (Kind::Int(integer), Kind::Float(decimal)) | (Kind::Float(decimal), Kind::Int(integer)) => {
            Kind::Bool(decimal.fract() == 0.0 && truncate(*decimal) == Some(*integer))
        }
        (Kind::String(a), Kind::String(b)) => Kind::Bool(a == b),
        (Kind::Symbol(a), Kind::Symbol(b)) => Kind::Bool(a == b),
        _ => {
            comparable(left).and(comparable(right))?;
            Kind::Bool(false)
        }
    })
}

fn not_a_string(value: &Value) -> Problem {
    let problem = value.wrong_type("a string to compare with");
    match value.kind {
        Kind::Nil => problem.help(UNSET_HELP),
        _ => problem,
    }
}

fn comparable(value: &Value) -> Result<()> {
    use Kind::{Array, Bool, Float, Int, Nil, String, Symbol};
    match value.kind {
        Nil | Bool(_) | Int(_) | Float(_) | String(_) | Symbol(_) | Array(_) => Ok(()),
        _ => Err(Problem::needs_ruby(format_args!("comparing {}", value.describe()), value.span)),
    }
}

/// Joins results of [`equal`] by `And` or `Or`.
pub(super) fn combine(results: impl Iterator<Item = Result<Kind>>, by: Operator) -> Result<Kind> {
    let neutral = by == Operator::And;
    let mut tests = Vec::new();
    for result in results {
        match result? {
            Kind::Test(test) => tests.push(test),
            Kind::Bool(truth) if truth == neutral => {}
            decisive => return Ok(decisive),
        }
    }
    Ok(match tests[..] {
        [] => Kind::Bool(neutral),
        _ => Kind::Test(if neutral { Test::All(tests) } else { Test::Any(tests) }),
    })
}

pub(super) fn not(value: Value) -> Result<Value> {
    match value.kind {
        Kind::Test(test) => check_depth(Kind::Test(Test::Not(test.into())).at(value.span)),
        _ => Ok(Kind::Bool(!is_truthy(&value)?).at(value.span)),
    }
}

pub(super) fn is_truthy(value: &Value) -> Result<bool> {
    match value.kind {
        Kind::Nil | Kind::Bool(false) => Ok(false),
        Kind::Test(_) | Kind::Credential(_) => {
            let problem = Problem::new("a branch on the credentials would show in the time taken");
            Err(problem.at(value.span).help("join comparisons with `&&`, `||` and `!`"))
        }
        _ => Ok(true),
    }
}

pub(super) fn into_test(value: Value) -> Result<Test> {
    match value.kind {
        Kind::Test(test) => Ok(test),
        Kind::Bool(truth) => Ok(Test::Always(truth)),
        Kind::Nil => Ok(Test::Always(false)),
        _ => Err(value.wrong_type("a comparison with `==`")),
    }
}
