//! Calls that give a value.

use rack::internal::decimal_text;

use super::directive::DIRECTIVES;
use super::{Evaluator, Role, names, operator, string, wrong_arguments};
use crate::language::problem::{MOUNT_RUBY, Problem, Result, Span, UNSET_HELP};
use crate::language::syntax::{Call, Expr, Node, Operator};
use crate::language::value::{Kind, Value};

const FUNCTIONS: [&str; 6] =
    ["lambda", "proc", "require", "require_relative", "__dir__", "__FILE__"];

impl Evaluator<'_> {
    pub(super) fn call(&mut self, call: &Call, span: Span) -> Result<Value> {
        let Some(receiver) = &call.receiver else { return self.function_call(call, span) };
        match &receiver.node {
            _ if call.is_lambda() => self.lambda(call, span),
            _ if call.is_builder() => self.builder(call, span),
            Node::Constant(class) if !self.is_constant(class) => {
                self.note_late_constant(class);
                self.class_call(class, receiver, call, span)
            }
            _ => {
                let receiver = self.value(receiver)?;
                let args = self.plain_args(call)?;
                Ok(self.method(receiver, call, &args)?.at(span))
            }
        }
    }

    fn lambda(&mut self, call: &Call, span: Span) -> Result<Value> {
        match (&call.block, &call.args[..]) {
            (Some(block), []) => self.function(block, span),
            _ => Err(Problem::new(format!("expected a block after `{}`", call.name))),
        }
    }

    fn function_call(&mut self, call: &Call, span: Span) -> Result<Value> {
        if let Some(name) = call.bare_name().filter(|name| self.is_local(name)) {
            return self.variable(name, span);
        }
        let kind = match &*call.name {
            "lambda" | "proc" => return self.lambda(call, span),
            "require" | "require_relative" | "gem" => {
                self.has_libraries = true;
                self.plain_args(call)?;
                Kind::Bool(true)
            }
            "__FILE__" if call.bare_name().is_some() => self.host.file(),
            "__dir__" if call.bare_name().is_some() => self.host.dir(),
            name if DIRECTIVES.contains(&name) => {
                let help =
                    "it is a statement of the file, a `map` block or a `Rack::Builder` block";
                let problem = Problem::new(format!("`{name}` cannot be used here")).help(help);
                // Ruby takes it in any expression, but the stack is built before any request.
                return Err(problem.for_ruby_if(!self.is_per_request()));
            }
            name => {
                let kind = if call.bare_name().is_some() { "variable" } else { "statement" };
                let known = self.local_names().chain(DIRECTIVES).chain(FUNCTIONS);
                return Err(self.unknown(kind, name, known).at(call.name_span).help(MOUNT_RUBY));
            }
        };
        self.charge_for(kind.at(span))
    }

    fn class_call(
        &mut self,
        class: &str,
        receiver: &Expr,
        call: &Call,
        span: Span,
    ) -> Result<Value> {
        let kind = match (call.class().unwrap_or(class), &*call.name) {
            ("ENV", _) => self.environment(call)?,
            ("File", _) | ("Dir", "pwd") if !class.starts_with("Rack::") => {
                self.file_system(call)?
            }
            ("Utils", "secure_compare") => match &self.plain_args(call)?[..] {
                [left, right] if is_array(left) == is_array(right) => operator::equal(left, right)?,
                _ => return Err(wrong_arguments(call)),
            },
            // The mock client needs no value of its own: `get` is called on the block's parameter.
            ("MockRequest", "new") => match &self.plain_args(call)?[..] {
                [Value { kind: app @ Kind::Parameter(_), .. }] => app.clone(),
                _ => {
                    return Err(
                        Problem::new("expected the parameter of a `warmup` block").for_ruby()
                    );
                }
            },
            (_, "new") => {
                return self.named_app(class, receiver.span, &call.args, &call.block, span);
            }
            (_, name) if name == "[]" || names::replacement(class).is_some() => {
                return Err(self.unknown_constant(class, Role::App).at(receiver.span));
            }
            (_, name) => return Err(Problem::needs_ruby(format_args!("`{class}.{name}`"), span)),
        };
        self.charge_for(kind.at(span))
    }

    /// The arguments of a call that takes no block.
    pub(super) fn plain_args(&mut self, call: &Call) -> Result<Vec<Value>> {
        match &call.block {
            Some(block) => {
                Err(Problem::needs_ruby(format_args!("a block for `{}`", call.name), block.span))
            }
            None => self.values(&call.args),
        }
    }

    fn method(&mut self, receiver: Value, call: &Call, args: &[Value]) -> Result<Kind> {
        let depends_on_credentials = matches!(receiver.kind, Kind::Credential(_) | Kind::Test(_));
        Ok(match (&receiver.kind, &*call.name, args) {
            (_, "freeze", []) | (Kind::App(_), "to_app", []) => receiver.kind,
            (_, "nil?", []) if !depends_on_credentials => {
                Kind::Bool(matches!(receiver.kind, Kind::Nil))
            }
            (_, "to_s", []) => Kind::String(to_s(receiver)?),
            (Kind::Nil, "to_i", []) => Kind::Int(0),
            (Kind::Int(number), "to_i", []) => Kind::Int(*number),
            (Kind::Float(number), "to_i", []) => {
                Kind::Int(operator::truncate(*number).ok_or_else(operator::too_large)?)
            }
            (Kind::String(_), "to_i", []) => Kind::Int(string::to_i(&receiver)?),
            (Kind::String(text), "empty?", []) => Kind::Bool(text.is_empty()),
            (Kind::String(text), "strip", []) => Kind::String(string::strip(text).into()),
            (Kind::String(text), "chomp", []) => Kind::String(string::chomp(text).into()),
            (Kind::String(_), "split", [] | [_]) => self.split(&receiver, args.first())?,
            (Kind::Array(items), "include?", [wanted]) => {
                self.charge(items.len().saturating_mul(wanted.measure().0))?;
                let results = items.iter().map(|item| operator::equal(item, wanted));
                operator::combine(results, Operator::Or)?
            }
            (Kind::Parameter(_), "get", [path]) => self.add_warmup(path).map(|()| Kind::Nil)?,
            (Kind::Nil, name, _) => {
                let problem =
                    Problem::new(format!("nil has no method `{name}`")).at(call.name_span);
                return Err(problem.help(UNSET_HELP));
            }
            (_, name, _) => {
                let what = format!("`{name}` on {}", receiver.describe());
                return Err(Problem::needs_ruby(what, call.name_span));
            }
        })
    }
}

fn is_array(value: &Value) -> bool {
    matches!(value.kind, Kind::Array(_))
}

pub(super) fn to_s(value: Value) -> Result<Vec<u8>> {
    Ok(match value.kind {
        Kind::Nil => Vec::new(),
        Kind::Bool(truth) => truth.to_string().into(),
        Kind::Int(number) => number.to_string().into(),
        Kind::Float(number) => decimal_text(number).into(),
        Kind::String(bytes) => bytes,
        Kind::Symbol(text) => text.into(),
        _ => return Err(value.wrong_type("a string, a symbol or a number")),
    })
}
