//! The query, the form and the cookies, as tables.

use std::time::Duration;

use super::mask::MASK;
use super::table::Table;
use crate::env::Input;
use crate::request::{Param, Params};
use crate::{Env, Result};

/// A form that the app did not read is shown only if it is this small and arrives this soon.
const MAX_UNREAD_SIZE: u64 = 1024 * 1024;
const MAX_WAIT: Duration = Duration::from_secs(1);

pub(super) async fn tables(env: &mut Env) -> [Table; 3] {
    let mut cookies = Table::new("Cookies");
    for (name, value) in env.cookies().iter() {
        // A cookie without `=` may be a bare secret, so its name is masked too.
        cookies.push(if value.is_empty() { MASK } else { name }, MASK);
    }
    let large = matches!(env.input(), Input::Once(body)
        if body.size().is_none_or(|size| size > MAX_UNREAD_SIZE));
    let form = if large { None } else { tokio::time::timeout(MAX_WAIT, env.form()).await.ok() };
    let form = form.map_or_else(|| Table::new("Form"), |form| table("Form", form));
    [table("Query", env.query()), form, cookies]
}

fn table(title: &'static str, params: Result<&Params>) -> Table {
    let mut table = Table::new(title);
    match params {
        Ok(params) => {
            params.iter().for_each(|(name, value)| flatten(&mut table, &mut name.into(), value))
        }
        // The message may quote a value.
        Err(error) => table.push("(unreadable)", &error.status().to_string()),
    }
    table
}

/// All levels share one `name`, since a copy for each would multiply a long one.
fn flatten(table: &mut Table, name: &mut String, value: &Param) {
    let mut descend = |key: &str, value| {
        let length = name.len();
        name.extend(["[", key, "]"]);
        flatten(table, name, value);
        name.truncate(length);
    };
    if let Some(map) = value.as_map() {
        map.iter().for_each(|(key, value)| descend(key, value));
    } else if let Some(list) = value.as_list() {
        list.iter().for_each(|value| descend("", value));
    } else if let Some(file) = value.as_upload() {
        table.push(name, &format!("{} ({} bytes)", file.filename(), file.size()));
    } else {
        table.push(name, value.as_str().unwrap_or_default());
    }
}
