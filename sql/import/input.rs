//! A source, unpacked, and what it turns out to hold. Its first bytes tell, so a pipe is as good as a file.

use std::cell::RefCell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytes;
use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use sha2::{Digest, Sha256};

use crate::events::{Code, Error, Hash, Result};

const SNIFFED: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Dump,
    /// `pg_dump`'s custom or tar format, which `pg_restore` turns into a dump.
    Archive,
    /// Anything else is taken for a server's log.
    Log,
}

/// Reads as the unpacked bytes.
pub struct Input<'a> {
    /// What messages and commits call it.
    pub name: String,
    pub content: Content,
    bytes: Box<dyn Read + 'a>,
    hash: Rc<RefCell<Sha256>>,
}

impl<'a> Input<'a> {
    pub fn new(name: &str, file: impl Read + 'a) -> Result<Self> {
        let unreadable = |cause| Error::new(Code::IO, format!("cannot read {name}: {cause}"));
        let hash = Rc::<RefCell<Sha256>>::default();
        let (start, file) = peek(Hashing(file, hash.clone())).map_err(unreadable)?;
        let packed_with = |tool: &str| {
            Error::new(Code::NOT_SUPPORTED, format!("{name} is compressed with {tool}; gzip and zstd are read"))
                .with_hint(format!("pipe it in: {tool} -dc FILE | grantlog import -"))
        };
        let unpacked: Box<dyn Read> = match start.as_slice() {
            [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(BufReader::new(file))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(Zstd { packed: BufReader::new(file), frame: FrameDecoder::new() })
            }
            [0x04, 0x22, 0x4d, 0x18, ..] => return Err(packed_with("lz4")),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => return Err(packed_with("xz")),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => return Err(packed_with("bzip2")),
            [b'P', b'K', 3, 4, ..] => {
                return Err(packed_with("zip").with_hint("pipe it in: unzip -p FILE | grantlog import -"));
            }
            _ => Box::new(file),
        };
        let (start, bytes) = peek(unpacked).map_err(unreadable)?;
        // PowerShell saves what a program prints as UTF-16.
        let wide = Encoding::for_bom(&start).map(|(encoding, _)| encoding).filter(|&encoding| encoding != UTF_8);
        let content = match wide {
            Some(encoding) => Content::of(name, encoding.decode(&start).0.as_bytes()),
            None => Content::of(name, &start),
        };
        // A dump's reader needs the mark, which overrides the dump's client_encoding.
        let bytes: Box<dyn Read> = if wide.is_some() && content == Content::Log {
            Box::new(DecodeReaderBytes::new(bytes))
        } else {
            Box::new(bytes)
        };
        Ok(Self { name: name.into(), content, bytes, hash })
    }

    /// Of the file as it is stored, so that `sha256sum` agrees. It must have been read to its end.
    pub fn sha256(&self) -> Hash {
        Hash(self.hash.borrow().clone().finalize().into())
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer)
    }
}

impl Content {
    fn of(name: &str, start: &[u8]) -> Self {
        const VERBS: [&str; 9] = ["set", "select", "create", "alter", "grant", "revoke", "drop", "begin", "comment"];
        let text = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start).trim_ascii_start();
        let word = text.split(|byte| byte.is_ascii_whitespace() || *byte == b';').next().unwrap_or_default();
        match text {
            _ if start.starts_with(b"PGDMP") || start.starts_with(b"toc.dat\0") => Self::Archive,
            // An idle server leaves an empty log, but an empty dump is one that failed.
            [] if [".log", ".csv", ".json"].iter().any(|ending| name.contains(ending)) => Self::Log,
            [] | [b'-', b'-', ..] | [b'/', b'*', ..] | [b'\\', ..] => Self::Dump,
            _ if VERBS.iter().any(|verb| word.eq_ignore_ascii_case(verb.as_bytes())) => Self::Dump,
            _ => Self::Log,
        }
    }
}

/// The first bytes, and a reader that still gives them.
fn peek<R: Read>(mut input: R) -> io::Result<(Vec<u8>, impl Read)> {
    let mut start = vec![];
    input.by_ref().take(SNIFFED).read_to_end(&mut start)?;
    Ok((start.clone(), Cursor::new(start).chain(input)))
}

struct Hashing<R>(R, Rc<RefCell<Sha256>>);

impl<R: Read> Read for Hashing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.borrow_mut().update(&buffer[..count]))
    }
}

/// Goes on from frame to frame, which ruzstd's own reader does not.
struct Zstd<R> {
    packed: R,
    frame: FrameDecoder,
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                let some = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.packed, some).map_err(io::Error::other)?;
                continue;
            }
            if self.frame.get_checksum_from_data().is_some_and(|sum| Some(sum) != self.frame.get_calculated_checksum())
            {
                return Err(io::Error::other("its zstd checksum does not match"));
            }
            if self.packed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            match self.frame.reset(&mut self.packed) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                    io::copy(&mut self.packed.by_ref().take(length.into()), &mut io::sink())?;
                }
                started => started.map_err(io::Error::other)?,
            }
        }
        self.frame.read(buffer)
    }
}
