//! What the header of a binary extension says.

use object::read::macho::{FatArch, MachOFatFile32};
use object::{Architecture, BinaryFormat, FileFlags, FileKind, Object};

/// No more than this is read of a library, whatever its tables claim.
const MOST_SLICES: usize = 8;
const MOST_EXPORTS: usize = 100_000;

const ELF_MAGIC: &[u8] = b"\x7fELF";
const ELF_MACHINE_OFFSET: usize = 18;
const ELF_X86: u16 = 3;
const ELF_ARM: u16 = 40;
const ELF_X86_64: u16 = 62;
const ELF_AARCH64: u16 = 183;

/// A Windows library starts with a DOS header, which gives the offset of the PE header.
const DOS_MAGIC: &[u8] = b"MZ";
const DOS_PE_POINTER_OFFSET: usize = 0x3c;
const PE_MACHINE_OFFSET: usize = 4;
const PE_X86: u16 = 0x14c;
const PE_X86_64: u16 = 0x8664;
const PE_AARCH64: u16 = 0xaa64;

const MACH_O_64_MAGIC: &[u8] = b"\xcf\xfa\xed\xfe";
const MACH_O_CPU_OFFSET: usize = 4;
/// We set this bit in Mach-O's processor numbers, to keep them apart from those of ELF.
const MACH_O_TAG: u16 = 0x1000;
const MACH_O_X86_64: u16 = MACH_O_TAG | 7;
const MACH_O_AARCH64: u16 = MACH_O_TAG | 12;

/// How the name of the routine that `load` calls ends.
pub(super) const INIT_SUFFIX: &str = "_Init";

#[derive(Default)]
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
    let endings = [".so", ".dll", ".dylib"];
    let has_version_after_ending = name.contains(".so.");
    has_version_after_ending || endings.iter().any(|ending| name.ends_with(ending))
}

/// Bytes that are no library give one with no platform.
pub(super) fn read(bytes: &[u8]) -> Library {
    let mut library = Library::default();
    for slice in slices(bytes) {
        match object::File::parse(slice) {
            Ok(file) => {
                let platform = platform(system_of(&file), file.architecture());
                library.platforms.push(platform);
                library.init_routines.extend(init_routines(&file));
            }
            Err(error) => {
                tracing::debug!(%error, "going by the first bytes of a library that cannot be parsed");
                library.platforms.extend(platform_by_header(slice));
            }
        }
    }
    library
}

/// The libraries within a universal macOS library, or else the whole file.
fn slices(bytes: &[u8]) -> Vec<&[u8]> {
    if let Ok(FileKind::MachOFat32) = FileKind::parse(bytes)
        && let Ok(universal) = MachOFatFile32::parse(bytes)
    {
        let slices = universal.arches().iter().take(MOST_SLICES);
        return slices.filter_map(|slice| slice.data(bytes).ok()).collect();
    }
    vec![bytes]
}

fn system_of(file: &object::File) -> &'static str {
    if let FileFlags::Elf { os_abi, .. } = file.flags() {
        match os_abi {
            object::elf::ELFOSABI_FREEBSD => return "freebsd",
            object::elf::ELFOSABI_SOLARIS => return "solaris",
            _ => {}
        }
    }

    match file.format() {
        // Linux libraries seldom name their system.
        BinaryFormat::Elf => "linux",
        BinaryFormat::MachO => "macos",
        BinaryFormat::Pe => "windows",
        _ => "unknown",
    }
}

/// A damaged table of exports is read as far as it is sound.
fn init_routines(file: &object::File) -> Vec<String> {
    let Ok(exports) = file.exports() else {
        return Vec::new();
    };

    let mut routines = Vec::new();
    for export in exports.map_while(Result::ok).take(MOST_EXPORTS) {
        // Windows can export a routine by its number alone.
        let name_or_number = export.name();
        let Some(name) = name_or_number.name().map(String::from_utf8_lossy) else {
            continue;
        };
        // Some systems put an underscore before every C name.
        let name = name.trim_start_matches('_');
        if name.ends_with(INIT_SUFFIX) {
            routines.push(name.to_owned());
        }
    }
    routines
}

fn platform(system: &str, architecture: Architecture) -> String {
    match architecture {
        Architecture::I386 => format!("{system}-x86"),
        other => format!("{system}-{other:?}").to_lowercase(),
    }
}

/// The platform from the first bytes alone, for a library whose tables cannot be read.
fn platform_by_header(bytes: &[u8]) -> Option<String> {
    let (system, machine) = if bytes.starts_with(ELF_MAGIC) {
        ("linux", word_at(bytes, ELF_MACHINE_OFFSET)?)
    } else if bytes.starts_with(DOS_MAGIC) {
        let pe_header = usize::from(word_at(bytes, DOS_PE_POINTER_OFFSET)?);
        ("windows", word_at(bytes, pe_header + PE_MACHINE_OFFSET)?)
    } else if bytes.starts_with(MACH_O_64_MAGIC) {
        ("macos", word_at(bytes, MACH_O_CPU_OFFSET)? | MACH_O_TAG)
    } else {
        return None;
    };

    let architecture = match machine {
        ELF_X86 | PE_X86 => Architecture::I386,
        ELF_X86_64 | PE_X86_64 | MACH_O_X86_64 => Architecture::X86_64,
        ELF_AARCH64 | PE_AARCH64 | MACH_O_AARCH64 => Architecture::Aarch64,
        ELF_ARM => Architecture::Arm,
        _ => Architecture::Unknown,
    };
    Some(platform(system, architecture))
}

/// The little-endian 16-bit word at `offset`.
fn word_at(bytes: &[u8], offset: usize) -> Option<u16> {
    let word = bytes.get(offset..)?.first_chunk()?;
    Some(u16::from_le_bytes(*word))
}
