//! Headers that options add to files.

use http::header::CONTENT_RANGE;
use serde::Deserialize;

use crate::options::header_edits::HeaderEdits;
use crate::{IntoHeaders, Result};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "HeaderEdits")]
pub(crate) struct ExtraHeaders(pub(crate) HeaderEdits);

impl ExtraHeaders {
    pub(crate) fn new(headers: impl IntoHeaders) -> Result<Self, String> {
        let headers = headers.into_headers().map_err(|error| format!("{error:#}"))?;
        let mut edits = HeaderEdits::default();
        for name in headers.keys() {
            edits.add(name.clone(), headers.get_all(name).iter().cloned().collect())?;
        }
        edits.try_into()
    }
}

impl TryFrom<HeaderEdits> for ExtraHeaders {
    type Error = String;

    fn try_from(edits: HeaderEdits) -> Result<Self, String> {
        if edits.gives_value_to(&CONTENT_RANGE) {
            return Err("content-range depends on each request, and cannot be set".into());
        }
        Ok(Self(edits))
    }
}
