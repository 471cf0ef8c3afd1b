//! The evaluator: from a syntax tree to a [`Plan`].
//!
//! It runs once, has no loops, and builds nothing. It is given the registered names, but not
//! their constructors.

mod directive;
mod host;
mod method;
mod names;
mod operator;
mod path;
mod refusal;
mod regexp;
mod rewrite;
mod scope;
mod string;
mod triple;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

pub(crate) use self::host::{Host, read_at_most};
pub(crate) use self::names::{Names, Role, unprefixed};
use self::refusal::Refusals;
use self::scope::{Frame, Purpose};
use crate::language::plan::{Apps, Plan, Stack, check_layers};
use crate::language::problem::{Problem, Result, Span};
use crate::language::syntax::{Call, Expr, MAX_NESTING, Node, Part, Quote, too_deep};
use crate::language::value::{Kind, Value};

/// The limit on the total size of a config's values. Without one, a config that doubles a string on
/// every line would exhaust memory.
const MAX_BYTES: usize = 64 * 1024 * 1024;
/// One level of nesting in the source can be several levels of the tree, hence the factor.
const MAX_RECURSION: usize = 3 * MAX_NESTING;

pub(crate) fn evaluate(body: &[Expr], host: &Host, names: &Names) -> Result<Plan> {
    let mut evaluator = Evaluator {
        host,
        names,
        frames: vec![Frame::new(Purpose::Stack(Stack::default()))],
        constants: HashMap::new(),
        late_constants: HashSet::new(),
        assigned: Vec::new(),
        apps: Apps::default(),
        files: Vec::new(),
        has_libraries: host.has_libraries,
        refusals: Refusals::default(),
        in_rewrite: false,
        bytes_used: 0,
        recursion: 0,
    };
    evaluator.statements(body, Span::default())?;
    let stack = evaluator.leave().into_stack();
    check_layers(evaluator.apps.layers(&stack))?;
    Ok(Plan { stack, apps: evaluator.apps, files: evaluator.files })
}

struct Evaluator<'a> {
    host: &'a Host,
    names: &'a Names,
    /// The file, and each block that is open.
    frames: Vec<Frame>,
    constants: HashMap<String, Value>,
    /// Constants that a deferred block has set, or has found unset.
    late_constants: HashSet<String>,
    /// The variables that were given a value, in order.
    assigned: Vec<String>,
    apps: Apps,
    files: Vec<PathBuf>,
    /// Ruby would have required a library by now, which may define any name.
    has_libraries: bool,
    refusals: Refusals,
    /// The settings that are being read are the rules of `Rack::Rewrite`.
    in_rewrite: bool,
    bytes_used: usize,
    recursion: usize,
}

impl Evaluator<'_> {
    /// The value of the last statement. `span` is the place of an empty body.
    fn statements(&mut self, body: &[Expr], span: Span) -> Result<Value> {
        let mut last = Kind::Nil.at(span);
        for (index, statement) in body.iter().enumerate() {
            let value = self.statement(statement);
            last = value.map_err(|why| self.look_past(why, statement, &body[index + 1..]))?;
        }
        Ok(last)
    }

    fn statement(&mut self, statement: &Expr) -> Result<Value> {
        match &statement.node {
            Node::Call(call) if self.is_directive(call) => {
                self.directive(call).map_err(|problem| problem.at(call.name_span))?;
                Ok(Kind::Nil.at(statement.span))
            }
            _ => self.value(statement),
        }
    }

    fn value(&mut self, expr: &Expr) -> Result<Value> {
        if self.recursion >= MAX_RECURSION {
            return Err(too_deep(expr.span));
        }
        self.recursion += 1;
        let value = self.node(expr);
        self.recursion -= 1;
        value.map_err(|problem| problem.at(expr.span))
    }

    fn values(&mut self, exprs: &[Expr]) -> Result<Vec<Value>> {
        let value = |(index, expr)| {
            self.value(expr).map_err(|why| self.look_past(why, expr, &exprs[index + 1..]))
        };
        exprs.iter().enumerate().map(value).collect()
    }

    fn node(&mut self, expr: &Expr) -> Result<Value> {
        let span = expr.span;
        match &expr.node {
            Node::Nil => Ok(Kind::Nil.at(span)),
            Node::Bool(truth) => Ok(Kind::Bool(*truth).at(span)),
            Node::Int(number) => Ok(Kind::Int(*number).at(span)),
            Node::Float(number) => Ok(Kind::Float(*number).at(span)),
            Node::Text(quote, parts) => self.text(quote, parts, span),
            Node::Array(items) => check_depth(Kind::Array(self.values(items)?).at(span)),
            Node::Hash(pairs) => self.hash(pairs, span),
            Node::Global(name) => {
                host::stream(name, span).ok_or_else(|| self.unknown_global(name).at(span))
            }
            Node::Constant(name) => self.constant(name, span),
            Node::Call(call) => self.call(call, span),
            Node::Lambda(block) => self.function(block, span),
            Node::Assign { target, value, if_unset } => self.assign(target, value, *if_unset),
            Node::Not(operand) => operator::not(self.condition(operand)?),
            Node::Chain(first, others) => self.chain(first, others),
            Node::If(branches, otherwise) => {
                self.declare_as_nil(expr);
                self.conditional(branches, otherwise, span)
            }
            Node::Group(body) => self.statements(body, span),
        }
    }

    fn text(&mut self, quote: &Quote, parts: &[Part], span: Span) -> Result<Value> {
        let mut bytes = Vec::new();
        for part in parts {
            match part {
                Part::Bytes(text) => bytes.extend_from_slice(text),
                Part::Code(code) => {
                    let value = self.value(code)?;
                    if let (Quote::Regexp(_), Kind::Regexp(_)) = (quote, &value.kind) {
                        return Err(Problem::needs_ruby("a regexp inside a regexp", code.span));
                    }
                    bytes.extend(method::to_s(value)?);
                }
            }
        }
        let string = Kind::String(bytes).at(span);
        let kind = match quote {
            Quote::String => return Ok(string),
            Quote::Symbol => Kind::Symbol(string.text()?.into()),
            Quote::Regexp(flags) => Kind::Regexp(regexp::with_flags(string.text()?, flags)),
        };
        Ok(kind.at(span))
    }

    fn hash(&mut self, pairs: &[(Expr, Expr)], span: Span) -> Result<Value> {
        let mut values = Vec::new();
        let mut keys = HashSet::new();
        for (index, (key, value)) in pairs.iter().enumerate() {
            let rest = || pairs[index..].iter().flat_map(|(key, value)| [key, value]);
            let key =
                self.key(key, &mut keys).map_err(|why| self.look_past(why, key, rest().skip(1)))?;
            let value =
                self.value(value).map_err(|why| self.look_past(why, value, rest().skip(2)))?;
            values.push((key, value));
        }
        check_depth(Kind::Hash(values).at(span))
    }

    /// A key of a hash that has `keys` so far.
    fn key(&mut self, key: &Expr, keys: &mut HashSet<String>) -> Result<Value> {
        let key = self.value(key)?;
        if key.text().is_ok_and(|text| !keys.insert(text.to_owned())) {
            let problem = Problem::new("this key is given twice").at(key.span);
            return Err(problem.help("give it once, with an array if it has several values"));
        }
        Ok(key)
    }

    fn conditional(
        &mut self,
        branches: &[(Expr, Vec<Expr>)],
        otherwise: &[Expr],
        span: Span,
    ) -> Result<Value> {
        for (test, body) in branches {
            if operator::is_truthy(&self.condition(test)?)? {
                return self.statements(body, span);
            }
        }
        self.statements(otherwise, span)
    }

    /// The value of what is tested or negated.
    fn condition(&mut self, test: &Expr) -> Result<Value> {
        regexp::refuse_as_condition(test)?;
        self.value(test)
    }

    /// Counts `bytes` against [`MAX_BYTES`].
    fn charge(&mut self, bytes: usize) -> Result<()> {
        self.bytes_used = self.bytes_used.saturating_add(bytes);
        if self.bytes_used > MAX_BYTES {
            return Err(Problem::new("the config's values outgrow the limit of 64 MiB in all"));
        }
        Ok(())
    }

    /// Counts the size of a new value against [`MAX_BYTES`], and returns the value.
    fn charge_for(&mut self, value: Value) -> Result<Value> {
        self.charge(value.measure().0).map(|()| value)
    }
}

/// Refuses a value that is nested too deeply. The parser's limit is not enough, because variables
/// can nest a value deeper than the source is nested.
fn check_depth(value: Value) -> Result<Value> {
    if value.measure().1 > MAX_NESTING { Err(too_deep(value.span)) } else { Ok(value) }
}

fn wrong_arguments(call: &Call) -> Problem {
    Problem::new(format!("`{}` cannot take these arguments", call.name)).at(call.name_span)
}
