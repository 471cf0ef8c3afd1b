//! One type for the three compressors.

use std::io::{self, Write};
use std::mem;

use bytes::Bytes;
use flate2::write::GzEncoder;

// Levels for compressing on every request: higher ones cost much more time and save little.
const GZIP_LEVEL: u32 = 5;
const BROTLI_LEVEL: u32 = 4;
const ZSTD_LEVEL: i32 = 3;

/// A window of 256 KiB, since each open stream keeps one.
const WINDOW_BITS: u32 = 18;

#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(try_from = "String")]
pub(super) enum Coding {
    Zstd,
    Brotli,
    Gzip,
}

impl Coding {
    pub(super) const ALL: [Self; 3] = [Self::Zstd, Self::Brotli, Self::Gzip];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Zstd => "zstd",
            Self::Brotli => "br",
            Self::Gzip => "gzip",
        }
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|coding| coding.name() == name)
    }
}

impl TryFrom<String> for Coding {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        Self::named(&name).ok_or_else(|| format!("expected zstd, br or gzip, found {name:?}"))
    }
}

pub(super) enum Encoder {
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Brotli(Box<brotli::CompressorWriter<Vec<u8>>>),
    Gzip(GzEncoder<Vec<u8>>),
}

impl Encoder {
    /// `size` is that of the whole input, if known. It lets zstd set up less for a small one.
    pub(super) fn new(coding: Coding, size: Option<u64>) -> io::Result<Self> {
        Ok(match coding {
            Coding::Zstd => {
                let mut encoder = zstd::Encoder::new(Vec::new(), ZSTD_LEVEL)?;
                encoder.window_log(WINDOW_BITS)?;
                encoder.set_pledged_src_size(size)?;
                Self::Zstd(encoder)
            }
            Coding::Brotli => {
                let encoder =
                    brotli::CompressorWriter::new(Vec::new(), 0, BROTLI_LEVEL, WINDOW_BITS);
                Self::Brotli(Box::new(encoder))
            }
            Coding::Gzip => {
                Self::Gzip(GzEncoder::new(Vec::new(), flate2::Compression::new(GZIP_LEVEL)))
            }
        })
    }

    /// Takes `input`, and gives the output so far. After a flush that decodes to all the input.
    pub(super) fn push(&mut self, input: &[u8], flush: bool) -> io::Result<Bytes> {
        self.writer().write_all(input)?;
        if flush {
            self.writer().flush()?;
        }
        let output = match self {
            Self::Zstd(encoder) => encoder.get_mut(),
            Self::Brotli(encoder) => encoder.get_mut(),
            Self::Gzip(encoder) => encoder.get_mut(),
        };
        Ok(mem::take(output).into())
    }

    /// Takes the last input, and gives the rest of the output.
    pub(super) fn finish(mut self, input: &[u8]) -> io::Result<Bytes> {
        self.writer().write_all(input)?;
        let output = match self {
            Self::Zstd(encoder) => encoder.finish(),
            Self::Brotli(encoder) => encoder.finish(),
            Self::Gzip(encoder) => encoder.finish(),
        };
        output.map(Bytes::from)
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Zstd(encoder) => encoder,
            Self::Brotli(encoder) => encoder,
            Self::Gzip(encoder) => encoder,
        }
    }
}
