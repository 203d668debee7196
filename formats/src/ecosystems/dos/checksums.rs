//! The checksums that the DOS tools know a package file by.

use std::io::BufRead;

use oldstock_schemas::Result;

pub(super) struct Checksums {
    /// What FDNPKG checks a download against.
    pub(super) crc32: u32,
    /// The 16-bit BSD sum, which pkgnet shows.
    pub(super) bsum: u16,
}

impl Checksums {
    /// Computes both in one pass.
    pub(super) fn of(mut input: impl BufRead) -> Result<Self> {
        let mut crc32 = crc32fast::Hasher::new();
        let mut bsum = 0_u16;

        loop {
            let bytes = input.fill_buf()?;
            if bytes.is_empty() {
                break;
            }

            crc32.update(bytes);
            for &byte in bytes {
                bsum = bsum.rotate_right(1).wrapping_add(byte.into());
            }

            let length = bytes.len();
            input.consume(length);
        }

        Ok(Self {
            crc32: crc32.finalize(),
            bsum,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checksums_match_the_published_vectors() {
        let digits = Checksums::of(&b"123456789"[..]).unwrap();
        assert_eq!(digits.crc32, 0xcbf4_3926);
        assert_eq!(digits.bsum, 0xd16f);

        assert_eq!(Checksums::of(&b"abc"[..]).unwrap().bsum, 0x40ac);
    }
}
