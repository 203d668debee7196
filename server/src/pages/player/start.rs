//! What the emulator does when it starts, as DOSBox's configuration says it.

use oldstock_formats::DosDrive;
use oldstock_schemas::RelPath;

/// The folder of the emulator's own filesystem that is mounted as the drive.
pub(super) const DRIVE_FOLDER: &str = "DRIVE";

/// The file of that filesystem that holds an image to start from.
pub(super) const IMAGE_FILE: &str = "DISK.IMG";

/// A fast 386 for old programs, which would otherwise race, and all that there is for 32-bit ones.
const MACHINE: &str = "\
[sdl]
autolock=false
[dosbox]
machine=svga_s3
memsize=32
[cpu]
core=auto
cycles=auto 6000
[mixer]
rate=44100
";

/// The first thing that runs.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Start {
    Program(RelPath),
    Prompt,
    /// The system on a bootable floppy. Other media are only mounted.
    Boot,
}

impl Start {
    /// How an address names it. A program's path has an ending, so it is neither of the words.
    pub(super) fn value(&self) -> &str {
        match self {
            Self::Program(path) => path.as_str(),
            Self::Prompt => "prompt",
            Self::Boot => "boot",
        }
    }

    pub(super) fn label(&self) -> String {
        match self {
            Self::Program(path) => dos_path(path),
            Self::Prompt => "The DOS prompt".to_owned(),
            Self::Boot => "Boot from the disk".to_owned(),
        }
    }

    /// The configuration for a machine that has `drive`.
    pub(super) fn configuration(&self, drive: &DosDrive) -> String {
        let mut lines = vec!["@ECHO OFF".to_owned()];
        match self {
            Self::Boot => lines.push(format!("MOUNT Y .\nY:\nCLS\nBOOT {IMAGE_FILE}")),
            Self::Prompt => lines.extend(mount(drive)),
            Self::Program(path) => {
                lines.extend(mount(drive));
                lines.extend(run(path));
            }
        }
        format!("{MACHINE}[autoexec]\n{}\n", lines.join("\n"))
    }
}

fn dos_path(path: &RelPath) -> String {
    format!("\\{}", path.as_str().replace('/', "\\"))
}

/// A path as a batch file needs it, where `%` would start a variable.
fn for_batch(path: &RelPath) -> String {
    dos_path(path).replace('%', "%%")
}

fn mount(drive: &DosDrive) -> Vec<String> {
    let letter = drive.letter();
    let mut lines = vec![
        format!("MOUNT {letter} {DRIVE_FOLDER}"),
        format!("{letter}:"),
    ];
    if let Some(dosdir) = drive.dosdir() {
        let dosdir = format!("{letter}:{}", for_batch(&dosdir));
        lines.push(format!("SET DOSDIR={dosdir}"));
        lines.push(format!("SET NLSPATH={dosdir}\\NLS"));
        lines.push(format!(
            "SET PATH=Z:\\;{dosdir};{dosdir}\\BIN;{dosdir}\\LINKS"
        ));
    }
    if let Some(folder) = drive.dpmi_host_folder() {
        lines.push(format!("SET PATH=%PATH%;{letter}:{}", for_batch(&folder)));
    }
    lines.push("CLS".to_owned());
    lines
}

/// Most programs look for their data in the current folder.
fn run(program: &RelPath) -> [String; 2] {
    let folder = program.parent().unwrap_or_default();
    // With its folder, a program is not taken for the shell's own command of that name.
    [format!("CD {}", for_batch(&folder)), for_batch(program)]
}
