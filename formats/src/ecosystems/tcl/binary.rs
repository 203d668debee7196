//! What the header of a binary extension says.

use object::{Architecture, BinaryFormat, FileFlags, FileKind, Object};

pub(super) struct Library {
    /// Like `linux-x86_64`; several for a universal macOS library.
    pub(super) platforms: Vec<String>,
    /// The exported routines that end in `_Init`.
    pub(super) init_routines: Vec<String>,
}

/// The platform that this program was built for, spelt as those of libraries are.
pub(super) fn host() -> String {
    format!("{}-{}", std::env::consts::OS, std::env::consts::ARCH)
}

pub(super) fn is_named_like_library(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    [".so", ".dll", ".dylib"]
        .iter()
        .any(|ending| name.ends_with(ending))
        || name.contains(".so.")
}

fn platform(system: &str, architecture: Architecture) -> String {
    match architecture {
        Architecture::I386 => format!("{system}-x86"),
        other => format!("{system}-{other:?}").to_lowercase(),
    }
}

/// From the first bytes alone, for a library whose tables cannot be read.
fn platform_by_header(bytes: &[u8]) -> Option<String> {
    let word = |at: usize| {
        bytes
            .get(at..at + 2)
            .map(|word| u16::from_le_bytes([word[0], word[1]]))
    };
    let (system, machine) = match bytes {
        [0x7f, b'E', b'L', b'F', ..] => ("linux", word(18)?),
        [b'M', b'Z', ..] => ("windows", word(usize::from(word(0x3c)?) + 4)?),
        [0xcf, 0xfa, 0xed, 0xfe, ..] => ("macos", word(4)? | 0x1000),
        _ => return None,
    };
    let architecture = match machine {
        3 | 0x14c => Architecture::I386,
        62 | 0x8664 | 0x1007 => Architecture::X86_64,
        183 | 0xaa64 | 0x100c => Architecture::Aarch64,
        40 => Architecture::Arm,
        _ => Architecture::Unknown,
    };
    Some(platform(system, architecture))
}

fn slices(bytes: &[u8]) -> Vec<&[u8]> {
    use object::read::macho::{FatArch, MachOFatFile32};
    match (FileKind::parse(bytes), MachOFatFile32::parse(bytes)) {
        (Ok(FileKind::MachOFat32), Ok(universal)) => universal
            .arches()
            .iter()
            .take(8)
            .filter_map(|slice| slice.data(bytes).ok())
            .collect(),
        _ => vec![bytes],
    }
}

pub(super) fn read(bytes: &[u8]) -> Library {
    let mut library = Library {
        platforms: Vec::new(),
        init_routines: Vec::new(),
    };
    for slice in slices(bytes) {
        let Ok(file) = object::File::parse(slice) else {
            library.platforms.extend(platform_by_header(slice));
            continue;
        };
        let system = match (file.format(), file.flags()) {
            (
                _,
                FileFlags::Elf {
                    os_abi: object::elf::ELFOSABI_FREEBSD,
                    ..
                },
            ) => "freebsd",
            (
                _,
                FileFlags::Elf {
                    os_abi: object::elf::ELFOSABI_SOLARIS,
                    ..
                },
            ) => "solaris",
            (BinaryFormat::Elf, _) => "linux",
            (BinaryFormat::MachO, _) => "macos",
            (BinaryFormat::Pe, _) => "windows",
            _ => "unknown",
        };
        library
            .platforms
            .push(platform(system, file.architecture()));
        let exports = file
            .exports()
            .into_iter()
            .flatten()
            .map_while(Result::ok)
            .take(100_000);
        let names = exports.filter_map(|export| {
            Some(
                String::from_utf8_lossy(export.name().name()?)
                    .trim_start_matches('_')
                    .to_owned(),
            )
        });
        library
            .init_routines
            .extend(names.filter(|name| name.ends_with("_Init")));
    }
    library
}
