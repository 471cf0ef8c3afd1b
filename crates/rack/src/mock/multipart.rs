//! Writing `multipart/form-data`, as browsers do.

use bytes::Bytes;
use memchr::memmem;

#[derive(Debug, Default)]
pub(super) struct Parts(Vec<(String, Bytes)>);

impl Parts {
    pub(super) fn field(&mut self, name: &str, value: &str) {
        self.0.push((format!("name={}", quote(name)), value.to_owned().into()));
    }

    pub(super) fn file(&mut self, name: &str, filename: &str, media_type: &str, content: Bytes) {
        let name = quote(name);
        let filename = quote(filename);
        let head = format!("name={name}; filename={filename}\r\ncontent-type: {media_type}");
        self.0.push((head, content));
    }

    /// The `content-type` and the body, unless there are no parts.
    pub(super) fn encode(&self) -> Option<(String, Vec<u8>)> {
        self.0.first()?;
        let unused = |boundary: &String| {
            self.0.iter().all(|(_, content)| memmem::find(content, boundary.as_bytes()).is_none())
        };
        let boundary = (0u64..).map(|n| format!("rack-boundary-{n:016x}")).find(unused)?;
        let mut body = Vec::new();
        for (head, content) in &self.0 {
            let head = format!("--{boundary}\r\ncontent-disposition: form-data; {head}\r\n\r\n");
            body.extend([head.as_bytes(), content, b"\r\n"].concat());
        }
        body.extend(format!("--{boundary}--\r\n").bytes());
        Some((format!("multipart/form-data; boundary={boundary}"), body))
    }
}

fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "%22").replace('\r', "%0D").replace('\n', "%0A"))
}
