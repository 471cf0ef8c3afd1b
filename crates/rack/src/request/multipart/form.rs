//! A multipart body as a tree of parameters.

use crate::request::charset::{self, CHARSET_FIELD, UTF_8};
use crate::request::params::Value;
use crate::request::spill::Spill;
use crate::request::{Param, Params, Upload, nest};
use crate::{Env, Result, Tempfile};

enum Content {
    Field(Vec<u8>),
    File(Tempfile, u64),
}

pub(crate) async fn parse_form(env: &mut Env) -> Result<Params> {
    let mut reader = env.multipart()?;
    let mut parts = Vec::new();
    let mut charset = reader.charset;
    while let Some((head, lines)) = reader.next_head().await? {
        reader.hold(lines.len())?;
        drop(lines);
        if head.is_blank_file() {
            continue;
        }
        let content = if head.is_file() {
            let mut spill = Spill::create(env).await?;
            while let Some(chunk) = reader.scanner.next_chunk().await? {
                spill.write(chunk).await?;
            }
            let (file, size) = spill.finish().await?;
            Content::File(file, size)
        } else {
            let bytes = reader.gather().await?;
            if charset.is_none() && head.is_field(CHARSET_FIELD) {
                charset = charset::named(&bytes);
            }
            if head.is_binary(&bytes) {
                reader.count_file()?;
                let mut spill = Spill::create(env).await?;
                spill.write(bytes.into()).await?;
                let (file, size) = spill.finish().await?;
                Content::File(file, size)
            } else {
                Content::Field(bytes)
            }
        };
        parts.push((head, content));
    }

    // Decoding comes last, because the character set may be named by any part.
    let charset = charset.unwrap_or(UTF_8).output_encoding();
    let mut params = Params::default();
    for (head, content) in parts {
        let value = match content {
            Content::Field(bytes) => Param::text(&head.text(&bytes, charset)?),
            Content::File(file, size) => {
                let filename = head.filename(charset).unwrap_or_default();
                Param(Value::File(Upload::new(filename, head.content_type.clone(), size, file)))
            }
        };
        nest::insert(&mut params, &head.name(charset)?, value, env.limits().max_depth)?;
    }
    Ok(params)
}

/// The last value of one field, found without storing the others.
pub(crate) async fn last_field(env: &mut Env, name: &str) -> Result<Option<Vec<u8>>> {
    let mut reader = env.multipart()?;
    let mut found = None;
    while let Some((head, _)) = reader.next_head().await? {
        if head.is_field(name) {
            found = Some(reader.gather().await?);
        }
    }
    Ok(found)
}
