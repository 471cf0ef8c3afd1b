//! Looking past a refusal, for what only Ruby can give.
//!
//! A file that needs Ruby is Ruby's to judge, wherever in it the need shows. So evaluation goes on
//! after a refusal, only to find such a need.

use std::collections::HashSet;

use super::rewrite::RULE_WITH_CODE;
use super::scope::{Frame, local_name};
use super::{Evaluator, MAX_BYTES};
use crate::language::problem::{Problem, Result, Span};
use crate::language::syntax::{Block, Expr, Node};

/// Wording a refusal can take time in proportion to the file, so the search ends after this many.
const MAX_REFUSALS: usize = 32;

#[derive(Default)]
pub(super) struct Refusals {
    /// How many were found after the first.
    further: usize,
    /// The variables and constants that refused code might have set. They are not unknown names,
    /// and have no value that could choose a branch.
    unsettled: HashSet<String>,
    /// Those of them that were given a lambda, which is refused unless it is an app.
    lambdas: HashSet<String>,
}

impl Refusals {
    pub(super) fn is_unsettled(&self, name: &str) -> bool {
        self.unsettled.contains(name)
    }

    fn unsettle(&mut self, refused: &Expr) {
        refused.each_target(&mut |target| self.unsettled.extend(name_of(target)));
        if let Node::Assign { target, value, .. } = &refused.node
            && (matches!(&value.node, Node::Lambda(_))
                || matches!(&value.node, Node::Call(call) if call.is_lambda()))
        {
            self.lambdas.extend(name_of(target));
        }
    }
}

fn name_of(target: &Expr) -> Option<String> {
    match &target.node {
        Node::Constant(name) => Some(name.clone()),
        _ => local_name(target).map(String::from),
    }
}

impl Evaluator<'_> {
    /// Fails for a name that has no value. The earlier refusal is the one that is reported, unless
    /// this use shows that Ruby could take the value.
    pub(super) fn check_settled(&self, name: &str, span: Span) -> Result<()> {
        if self.in_rewrite && self.refusals.lambdas.contains(name) {
            return Err(Problem::needs_ruby(RULE_WITH_CODE, span));
        }
        if self.refusals.is_unsettled(name) {
            return Err(Problem::new(format!("the value of `{name}` was refused")));
        }
        Ok(())
    }

    /// The first need for Ruby in `failed` or the `rest` after it, or else the `problem` of `failed`.
    pub(super) fn look_past<'e>(
        &mut self,
        problem: Problem,
        failed: &Expr,
        rest: impl IntoIterator<Item = &'e Expr>,
    ) -> Problem {
        if problem.is_for_ruby {
            return problem;
        }
        self.refusals.unsettle(failed);
        self.first_need(rest).unwrap_or(problem)
    }

    /// Like [`look_past`](Self::look_past), where a block follows what failed.
    pub(super) fn look_into(
        &mut self,
        problem: Problem,
        failed: &Expr,
        frame: Frame,
        block: &Block,
    ) -> Problem {
        if problem.is_for_ruby || self.has_looked_enough() {
            return problem;
        }
        self.refusals.unsettle(failed);
        self.enter(frame, block).err().filter(|found| found.is_for_ruby).unwrap_or(problem)
    }

    /// The first thing in `exprs` that only Ruby can give.
    pub(super) fn first_need<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Option<Problem> {
        for expr in exprs {
            if self.has_looked_enough() {
                break;
            }
            match self.statement(expr) {
                Err(problem) if problem.is_for_ruby => return Some(problem),
                Err(_) => {
                    self.refusals.further += 1;
                    self.refusals.unsettle(expr);
                }
                Ok(_) => {}
            }
        }
        None
    }

    fn has_looked_enough(&self) -> bool {
        self.refusals.further >= MAX_REFUSALS || self.bytes_used > MAX_BYTES
    }
}
