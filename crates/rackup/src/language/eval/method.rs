//! Calls that give a value.

use super::directive::DIRECTIVES;
use super::{Evaluator, names, operator, wrong_arguments};
use crate::language::problem::{Problem, Result, Span, UNSET_HELP, WRITE_RUST};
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
            "require" | "require_relative" => Kind::Bool(self.plain_args(call).map(|_| true)?),
            "__FILE__" if call.bare_name().is_some() => self.host.file(),
            "__dir__" if call.bare_name().is_some() => self.host.dir(),
            name if DIRECTIVES.contains(&name) => {
                let help =
                    "it is a statement of the file, a `map` block or a `Rack::Builder` block";
                return Err(Problem::new(format!("`{name}` cannot be used here")).help(help));
            }
            name => {
                let kind = if call.bare_name().is_some() { "variable" } else { "statement" };
                let known = self.local_names().chain(DIRECTIVES).chain(FUNCTIONS);
                return Err(Problem::unknown(kind, name, known)
                    .at(call.name_span)
                    .help(WRITE_RUST));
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
                [left, right] => operator::equal(left, right)?,
                _ => return Err(wrong_arguments(call)),
            },
            // The mock client needs no value of its own: `get` is called on the block's parameter.
            ("MockRequest", "new") => match &self.plain_args(call)?[..] {
                [Value { kind: app @ Kind::Parameter(_), .. }] => app.clone(),
                _ => return Err(Problem::new("expected the parameter of a `warmup` block")),
            },
            (_, "new") => {
                return self.named_app(class, receiver.span, &call.args, &call.block, span);
            }
            (_, name) if name == "[]" || names::replacement(class).is_some() => {
                return Err(self.unknown_constant(class).at(receiver.span));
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
            (Kind::Float(number), "to_i", []) => Kind::Int(*number as i64),
            (Kind::String(_), "to_i", []) => Kind::Int(to_i(&receiver)?),
            (Kind::String(text), "empty?", []) => Kind::Bool(text.is_empty()),
            (Kind::String(text), "strip", []) => Kind::String(text.trim_ascii().into()),
            (Kind::String(text), "chomp", []) => {
                let text = text.strip_suffix(b"\n").unwrap_or(text);
                Kind::String(text.strip_suffix(b"\r").unwrap_or(text).into())
            }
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

    fn split(&mut self, string: &Value, separator: Option<&Value>) -> Result<Kind> {
        let text = string.text()?;
        let pieces: Box<dyn Iterator<Item = &str>> = match separator.map(Value::text).transpose()? {
            None | Some(" ") => Box::new(text.split_ascii_whitespace()),
            Some("") => Box::new(text.split_inclusive(|_| true)),
            Some(separator) => Box::new(text.split(separator)),
        };
        let mut items: Vec<_> = pieces
            .map(|piece| self.charge_for(Kind::string(piece).at(string.span)))
            .collect::<Result<_>>()?;
        while items.pop_if(|last| last.text().is_ok_and(str::is_empty)).is_some() {}
        Ok(Kind::Array(items))
    }
}

pub(super) fn to_s(value: Value) -> Result<Vec<u8>> {
    Ok(match value.kind {
        Kind::Nil => Vec::new(),
        Kind::Bool(truth) => truth.to_string().into(),
        Kind::Int(number) => number.to_string().into(),
        Kind::Float(number) => format!("{number:?}").into(),
        Kind::String(bytes) => bytes,
        Kind::Symbol(text) => text.into(),
        _ => return Err(value.wrong_type("a string, a symbol or a number")),
    })
}

/// Ruby reads "10k" as 10 and "ten" as 0. In a config both are mistakes.
fn to_i(string: &Value) -> Result<i64> {
    match string.text()?.trim_ascii() {
        "" => Ok(0),
        text => text.replace('_', "").parse().map_err(|_| {
            Problem::new("`to_i` needs a whole number, and this string is not one").at(string.span)
        }),
    }
}
