//! One type for the three compressors.

use std::cell::Cell;
use std::io::{self, Write};
use std::mem;

use brotli::Allocator;
use brotli::enc::writer::CompressorWriterCustomAlloc;
use bytes::Bytes;
use flate2::write::GzEncoder;
use flate2::{Compress, Compression, FlushCompress, Status};
use zstd::bulk::Compressor;

use super::spares::{Buffer, Spares};

// Levels for compressing on every request: higher ones cost much more time and save little.
const GZIP_LEVEL: u32 = 5;
const BROTLI_LEVEL: u32 = 4;
const ZSTD_LEVEL: i32 = 3;

/// A window of 256 KiB, since each open stream keeps one.
const WINDOW_BITS: u32 = 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Deserialize)]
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
    Brotli(Box<CompressorWriterCustomAlloc<Vec<u8>, Buffer<u8>, Spares>>),
    Gzip(Box<GzEncoder<Vec<u8>>>),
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
                let (output, buffer) = (Vec::new(), Spares.alloc_cell(4096));
                let encoder = CompressorWriterCustomAlloc::new(
                    output,
                    buffer,
                    Spares,
                    BROTLI_LEVEL,
                    WINDOW_BITS,
                );
                Self::Brotli(Box::new(encoder))
            }
            Coding::Gzip => {
                Self::Gzip(Box::new(GzEncoder::new(Vec::new(), Compression::new(GZIP_LEVEL))))
            }
        })
    }

    pub(super) fn write(&mut self, input: &[u8]) -> io::Result<()> {
        self.writer().write_all(input)
    }

    /// Takes `input`, and gives the output so far. After a flush that decodes to all the input.
    pub(super) fn push(&mut self, input: &[u8], flush: bool) -> io::Result<Bytes> {
        self.write(input)?;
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
    pub(super) fn finish(mut self, input: &[u8]) -> io::Result<Vec<u8>> {
        self.write(input)?;
        match self {
            Self::Zstd(encoder) => encoder.finish(),
            Self::Brotli(encoder) => encoder.finish(),
            Self::Gzip(encoder) => encoder.finish(),
        }
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Zstd(encoder) => encoder,
            Self::Brotli(encoder) => encoder,
            Self::Gzip(encoder) => encoder,
        }
    }
}

/// More than any coding makes of this many bytes.
pub(super) fn longest_output(size: usize) -> usize {
    size + size / 8 + 128
}

/// Compresses all of a short input. Each thread keeps its compressors for this, since a new one
/// takes as long to set up as some kilobytes take to compress. Brotli keeps only its buffers.
pub(super) fn compress_short(coding: Coding, input: &[u8]) -> io::Result<Vec<u8>> {
    thread_local! {
        static ZSTD: Cell<Option<Compressor<'static>>> = const { Cell::new(None) };
        static GZIP: Cell<Option<Compress>> = const { Cell::new(None) };
    }
    let mut output = Vec::new();
    match coding {
        Coding::Brotli => output = Encoder::new(coding, None)?.finish(input)?,
        Coding::Zstd => {
            let mut zstd = ZSTD.take().map_or_else(|| Compressor::new(ZSTD_LEVEL), Ok)?;
            output.reserve_exact(longest_output(input.len()));
            zstd.compress_to_buffer(input, &mut output)?;
            ZSTD.set(Some(zstd));
        }
        Coding::Gzip => {
            let new = || Compress::new_gzip(Compression::new(GZIP_LEVEL), 15);
            let mut gzip = GZIP.take().unwrap_or_else(new);
            output.reserve_exact(longest_output(input.len()));
            if gzip.compress_vec(input, &mut output, FlushCompress::Finish)? != Status::StreamEnd {
                return Err(io::Error::other("gzip's output outgrew its bound"));
            }
            gzip.reset();
            GZIP.set(Some(gzip));
        }
    }
    // A slow client may hold it for long.
    output.shrink_to_fit();
    Ok(output)
}
