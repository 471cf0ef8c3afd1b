//! The parser: the subset of Ruby's syntax that a config is written in, to a tree.
//!
//! It knows no names. `use`, `run` and `map` are calls like any other.

mod call;
mod expression;
mod heredoc;
mod literal;
mod statement;
mod text;
mod token;

use crate::language::problem::{Problem, Result, Span};

pub(crate) const MAX_NESTING: usize = 64;

pub(crate) fn too_deep(span: Span) -> Problem {
    Problem::new(format!("this is nested deeper than the limit of {MAX_NESTING} levels")).at(span)
}

/// Ruby's white space, which unlike Rust's includes the vertical tab.
pub(crate) fn is_space(c: char) -> bool {
    c.is_ascii_whitespace() || c == '\x0B'
}

/// `items` without spare capacity. Most lists in a tree have one item, and room for four.
fn compact<T>(mut items: Vec<T>) -> Vec<T> {
    items.shrink_to_fit();
    items
}

/// Parses a whole file. In a `lossy` one, U+FFFD stands for bytes that were not UTF-8.
pub(crate) fn parse(source: &str, lossy: bool) -> Result<Vec<Expr>> {
    let input = &mut token::input(source, lossy);
    statement::file(input).map_err(|fail| fail.into_problem(input))
}

#[derive(Debug)]
pub(crate) struct Expr {
    pub(crate) node: Node,
    pub(crate) span: Span,
}

impl Expr {
    /// Calls `visit` with the target of each assignment in the expression, outside its blocks.
    pub(crate) fn each_target(&self, visit: &mut dyn FnMut(&Self)) {
        if let Node::Assign { target, .. } = &self.node {
            visit(target);
        }
        let mut enter = |expr: &Self| expr.each_target(visit);
        match &self.node {
            Node::Assign { target, value, .. } => [&**target, value].into_iter().for_each(enter),
            Node::Text(_, parts) => parts.iter().filter_map(Part::code).for_each(enter),
            Node::Array(items) | Node::Group(items) => items.iter().for_each(enter),
            Node::Hash(pairs) => pairs.iter().flat_map(|(a, b)| [a, b]).for_each(enter),
            Node::Call(call) => call.receiver.iter().chain(&call.args).for_each(enter),
            Node::Not(operand) => enter(operand),
            Node::Chain(first, others) => {
                enter(first);
                others.iter().for_each(|(_, operand)| enter(operand));
            }
            Node::If(branches, otherwise) => {
                let all = branches.iter().flat_map(|(test, body)| [test].into_iter().chain(body));
                all.chain(otherwise).for_each(enter);
            }
            _ => {}
        }
    }
}

#[derive(Debug)]
pub(crate) enum Node {
    Nil,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Quote, Vec<Part>),
    Array(Vec<Expr>),
    Hash(Vec<(Expr, Expr)>),
    /// `$name`, with its `$`.
    Global(String),
    /// `A::B`.
    Constant(String),
    /// Also a variable, which only the evaluator can tell from a call without arguments.
    Call(Box<Call>),
    Lambda(Box<Block>),
    Assign {
        target: Box<Expr>,
        value: Box<Expr>,
        /// `||=`.
        if_unset: bool,
    },
    Not(Box<Expr>),
    /// Operators of one precedence, from left to right. It is a flat list, so that a long chain
    /// does not count as deep nesting.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    /// Conditions with their branches, then the `else` branch.
    If(Vec<(Expr, Vec<Expr>)>, Vec<Expr>),
    /// Statements in parentheses or in `#{}`.
    Group(Vec<Expr>),
}

#[derive(Debug)]
pub(crate) enum Quote {
    String,
    Symbol,
    /// With its flags.
    Regexp(String),
}

#[derive(Debug)]
pub(crate) enum Part {
    Bytes(Vec<u8>),
    Code(Expr),
}

impl Part {
    fn code(&self) -> Option<&Expr> {
        if let Self::Code(code) = self { Some(code) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    /// `&`, which evaluates both sides.
    EagerAnd,
    Add,
    Subtract,
    Multiply,
}

#[derive(Debug)]
pub(crate) struct Call {
    pub(crate) receiver: Option<Expr>,
    /// `[]` for indexing.
    pub(crate) name: String,
    pub(crate) name_span: Span,
    /// Trailing `key: value` pairs are one hash.
    pub(crate) args: Vec<Expr>,
    pub(crate) block: Option<Block>,
}

impl Call {
    /// The name, if the call has no receiver, arguments or block and so may be a variable.
    pub(crate) fn bare_name(&self) -> Option<&str> {
        (self.receiver.is_none() && self.args.is_empty() && self.block.is_none())
            .then_some(&self.name)
    }

    /// The constant that receives the call, without a leading `Rack::`.
    pub(crate) fn class(&self) -> Option<&str> {
        match &self.receiver.as_ref()?.node {
            Node::Constant(name) => Some(name.strip_prefix("Rack::").unwrap_or(name)),
            _ => None,
        }
    }

    /// Whether this makes a function of its block.
    pub(crate) fn is_lambda(&self) -> bool {
        match self.receiver {
            None => matches!(&*self.name, "lambda" | "proc"),
            Some(_) => self.class() == Some("Proc") && self.name == "new",
        }
    }

    /// Whether this makes a stack of its block.
    pub(crate) fn is_builder(&self) -> bool {
        self.class() == Some("Builder") && matches!(&*self.name, "new" | "app")
    }
}

#[derive(Debug)]
pub(crate) struct Block {
    /// A `*rest` keeps its star.
    pub(crate) params: Vec<String>,
    pub(crate) body: Vec<Expr>,
    pub(crate) span: Span,
}
