use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use rack::{HeaderMap, HeaderName, HeaderValue};

use crate::PATIENCE;

/// `GET path` on a connection of its own.
#[track_caller]
pub fn get(address: SocketAddr, path: &str) -> Reply {
    fetch(address, &format!("GET {path}"), &[], "")
}

/// One request, such as `POST /form`, on a connection of its own.
#[track_caller]
pub fn fetch(
    address: SocketAddr,
    request: &str,
    headers: &[(&str, &str)],
    body: impl AsRef<[u8]>,
) -> Reply {
    Client::connect(address).request(request, headers, body).unwrap()
}

/// An HTTP/1.1 connection that sends exactly the bytes it is given.
#[derive(Debug)]
pub struct Client<S = TcpStream> {
    stream: BufReader<S>,
    host: String,
}

/// A response. Trailers are among its headers.
#[derive(Debug)]
pub struct Reply {
    /// The status code.
    pub status: u16,
    /// The headers.
    pub headers: HeaderMap,
    /// The body, without its framing.
    pub body: Vec<u8>,
}

impl Reply {
    /// The first header of this name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    /// The body as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }
}

impl Client {
    /// Connects over TCP.
    #[track_caller]
    pub fn connect(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_write_timeout(Some(PATIENCE)).unwrap();
        Self { stream: BufReader::new(stream), host: address.to_string() }
    }
}

impl<S: Read + Write> Client<S> {
    /// Speaks over any stream.
    pub fn over(stream: S) -> Self {
        Self { stream: BufReader::new(stream), host: "localhost".into() }
    }

    /// The socket, for writing and for its options.
    pub fn socket(&mut self) -> &mut S {
        self.stream.get_mut()
    }

    /// The bytes from the server that have not been read yet.
    pub fn reader(&mut self) -> &mut BufReader<S> {
        &mut self.stream
    }

    /// Sends raw bytes.
    #[track_caller]
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.socket().write_all(bytes.as_ref()).unwrap();
        self
    }

    /// Sends a request, such as `POST /form`, and reads its response.
    pub fn request(
        &mut self,
        request: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) -> io::Result<Reply> {
        let (mut head, body) = (format!("{request} HTTP/1.1\r\n"), body.as_ref());
        if !headers.iter().any(|(name, _)| name.eq_ignore_ascii_case("host")) {
            head += &format!("host: {}\r\n", self.host);
        }
        if !body.is_empty() {
            head += &format!("content-length: {}\r\n", body.len());
        }
        head.extend(headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        self.socket().write_all(&[head.as_bytes(), b"\r\n", body].concat())?;
        if request.starts_with("HEAD ") { self.head() } else { self.reply() }
    }

    /// Reads the status line and headers of a response.
    pub fn head(&mut self) -> io::Result<Reply> {
        let status = self.line()?.split(' ').nth(1).and_then(|code| code.parse().ok());
        let status = status.ok_or_else(|| io::Error::other("not a status line"))?;
        let mut reply = Reply { status, headers: HeaderMap::new(), body: Vec::new() };
        self.fields(&mut reply.headers)?;
        Ok(reply)
    }

    /// Reads a whole response. One that is cut short is an error.
    pub fn reply(&mut self) -> io::Result<Reply> {
        let mut reply = self.head()?;
        if matches!(reply.status, ..200 | 204 | 304) {
            return Ok(reply);
        }
        if reply.header("transfer-encoding") == Some("chunked") {
            while let Some(chunk) = self.chunk()? {
                reply.body.extend(chunk);
            }
            self.fields(&mut reply.headers)?;
        } else if let Some(length) = reply.header("content-length") {
            reply.body = vec![0; length.parse().map_err(io::Error::other)?];
            self.stream.read_exact(&mut reply.body)?;
        } else {
            self.stream.read_to_end(&mut reply.body)?;
        }
        Ok(reply)
    }

    /// Reads one chunk of a chunked body, or `None` for the last.
    pub fn chunk(&mut self) -> io::Result<Option<Vec<u8>>> {
        let size = usize::from_str_radix(&self.line()?, 16).map_err(io::Error::other)?;
        if size == 0 {
            return Ok(None);
        }
        let mut chunk = vec![0; size];
        self.stream.read_exact(&mut chunk)?;
        self.line()?;
        Ok(Some(chunk))
    }

    /// Reads until the server closes the connection, and gives what came.
    #[track_caller]
    pub fn until_closed(&mut self) -> Vec<u8> {
        let mut rest = Vec::new();
        if let Err(error) = self.stream.read_to_end(&mut rest) {
            assert_eq!(error.kind(), io::ErrorKind::ConnectionReset, "the connection stayed open");
        }
        rest
    }

    fn fields(&mut self, fields: &mut HeaderMap) -> io::Result<()> {
        while let Some((name, value)) = self.line()?.split_once(':') {
            let name = HeaderName::try_from(name).map_err(io::Error::other)?;
            fields.append(
                name,
                HeaderValue::try_from(value.trim().as_bytes()).map_err(io::Error::other)?,
            );
        }
        Ok(())
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.stream.read_line(&mut line)?;
        line.strip_suffix("\r\n").map(String::from).ok_or(io::ErrorKind::UnexpectedEof.into())
    }
}
