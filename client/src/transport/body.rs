//! The content of a file as it arrives.

use std::io::{self, Read};

use oldstock_schemas::{Error, ErrorKind};

/// How a web server is asked to send a file. Either way, a [`Body`] has the file's own bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// As it is, which suits packages and images.
    Identity,
    /// Compressed if the server likes, which suits JSON documents.
    Gzip,
}

/// A file from some offset on.
pub(crate) struct Body<'a> {
    pub(crate) reader: Box<dyn Read + 'a>,
    /// Where in the file it starts. A host that cannot resume starts at 0, whatever was asked.
    pub(crate) offset: u64,
}

impl<'a> Body<'a> {
    /// A body that comes over a network, whose errors are worth another try.
    pub(crate) fn remote(reader: impl Read + 'a, offset: u64) -> Self {
        Self {
            reader: Box::new(RemoteReader(reader)),
            offset,
        }
    }
}

/// Marks its errors as transient, which sets them apart from those of the disk that it is copied to.
struct RemoteReader<R>(R);

impl<R: Read> Read for RemoteReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let broke_off = Error::new(format!("the download broke off: {}", describe(&error)))
                .of_kind(ErrorKind::Transient)
                .hint("run the command again; it resumes")
                .caused_by(error);
            io::Error::other(broke_off)
        })
    }
}

/// An error with all its causes, since reqwest's outermost says little.
pub(crate) fn describe(error: &dyn std::error::Error) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    let mut causes: Vec<String> = chain.map(ToString::to_string).collect();
    causes.dedup();
    causes.join(": ")
}
