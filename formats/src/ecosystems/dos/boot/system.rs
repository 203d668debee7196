//! Putting the kernel, the shell and the start-up files where DOS looks for them.

use oldstock_schemas::{Error, RelPath, Result, Warning};

use super::code::LARGEST_KERNEL;
use super::programs::{BootPrograms, Role};
use super::start_up::{CdDrive, StartUp, shells_in};
use crate::ecosystems::dos::drive::Drive;
use crate::ecosystems::dos::media::FLOPPY_DRIVE;
use crate::ecosystems::dos::volume::{File, Folder};

const KERNEL: &str = "KERNEL.SYS";
const SHELL: &str = "COMMAND.COM";
const CONFIG: &str = "CONFIG.SYS";
const AUTOEXEC: &str = "AUTOEXEC.BAT";
const TEMP_FOLDER: &str = "TEMP";

/// The FreeDOS and the EDR kernel each prefer a file of their own to CONFIG.SYS.
const CONFIGS: [&str; 3] = ["FDCONFIG.SYS", "DCONFIG.SYS", CONFIG];

/// What FreeDOS's own FDCONFIG.SYS runs in place of AUTOEXEC.BAT.
const FREEDOS_AUTOEXEC: &str = "FDAUTO.BAT";

/// What the files that are made here count as, in the list of what takes up space.
const OWNER: &str = "boot files";

impl Role {
    /// The name under which a file of the user's, at the top of the disk, does the job.
    pub(crate) fn name_at_top(self) -> Option<&'static str> {
        match self {
            Self::Kernel => Some(KERNEL),
            Self::Shell => Some(SHELL),
            Self::MemoryManager | Self::CdDriver | Self::CdFileSystem => None,
        }
    }
}

/// Makes a disk start from the packages that are installed on it. It gives warnings.
pub(crate) fn install_system(
    root: &mut Folder,
    programs: &BootPrograms,
    drive: &Drive,
) -> Result<Vec<Warning>> {
    let installed = Installed { programs, drive };
    if let Some(path) = installed.path_of(Role::Kernel)?
        && path.as_str() != KERNEL
    {
        let kernel = copy_of(root, &path)?;
        root.insert(&KERNEL.parse()?, kernel)?;
    }

    let mut shell = installed.path_of(Role::Shell)?.unwrap_or(SHELL.parse()?);
    // A kernel that is told of no shell looks for one at the top.
    let names_no_shell = own_config(root).is_some_and(|file| shells_in(&file.content).is_empty());
    if names_no_shell && root.file_at_top(SHELL).is_none() && root.file(&shell).is_some() {
        let copy = copy_of(root, &shell)?;
        shell = SHELL.parse()?;
        root.insert(&shell, copy)?;
    }

    let mut start_up = installed.start_up(root, drive.path_on_disk(&shell))?;
    if root.file_at_top(AUTOEXEC).is_none() && root.file_at_top(TEMP_FOLDER).is_none() {
        let temp = TEMP_FOLDER.parse()?;
        root.insert_folder(&temp, OWNER)?;
        start_up.temp = Some(drive.path_on_disk(&temp));
    }
    finish(root, &start_up, &shell, drive.letter())
}

/// The files of the floppy that starts a CD, whose own files are `cd`, and then turns to it.
pub(crate) fn make_cd_floppy(
    cd: &Folder,
    programs: &BootPrograms,
    drive: &Drive,
) -> Result<(Folder, Vec<Warning>)> {
    let installed = Installed { programs, drive };
    let mut floppy = Folder::default();

    // The user's own start-up files are of use only where DOS starts.
    for name in CONFIGS.into_iter().chain([AUTOEXEC, FREEDOS_AUTOEXEC]) {
        if let Some(file) = cd.file_at_top(name) {
            floppy.insert(&name.parse()?, file.clone())?;
        }
    }

    let mut copy = |role| installed.copy_to_floppy(role, cd, &mut floppy);
    copy(Role::Kernel)?;
    let shell = copy(Role::Shell)?;
    let cd_drive = CdDrive {
        letter: drive.letter(),
        memory_manager: copy(Role::MemoryManager)?,
        driver: copy(Role::CdDriver)?,
        file_system: copy(Role::CdFileSystem)?,
    };

    let mut warnings = cd_warnings(&floppy, &cd_drive);
    let mut start_up = installed.start_up(cd, shell)?;
    start_up.cd = Some(cd_drive);
    warnings.extend(finish(
        &mut floppy,
        &start_up,
        &SHELL.parse()?,
        FLOPPY_DRIVE,
    )?);
    Ok((floppy, warnings))
}

/// The boot programs, as their packages have been installed.
struct Installed<'a> {
    programs: &'a BootPrograms<'a>,
    drive: &'a Drive,
}

impl Installed<'_> {
    /// `None` if no package does the job.
    fn path_of(&self, role: Role) -> Result<Option<RelPath>> {
        let Some(program) = self.programs.get(role) else {
            return Ok(None);
        };
        let dos_path = self.drive.dos_path(program.member.as_str());
        self.drive.host_path(&dos_path).map(Some)
    }

    /// Copies a program, if there is one, to the top of the floppy. It gives its DOS path there.
    fn copy_to_floppy(&self, role: Role, cd: &Folder, floppy: &mut Folder) -> Result<String> {
        let from = match (self.path_of(role)?, role.name_at_top()) {
            (Some(path), _) => path,
            (None, Some(name)) => name.parse()?,
            (None, None) => return Err(Error::bug(format!("no {role} was chosen"))),
        };

        let name = role.name_at_top().unwrap_or(from.name());
        if cd.file(&from).is_some() {
            floppy.insert(&name.parse()?, copy_of(cd, &from)?)?;
        }
        Ok(format!("{FLOPPY_DRIVE}:\\{name}"))
    }

    fn start_up(&self, root: &Folder, shell: String) -> Result<StartUp> {
        Ok(StartUp {
            shell,
            dosdir: self.drive.dosdir.clone(),
            path: path_folders(root, self.drive)?,
            nls: self.drive.folder_of("nls"),
            temp: None,
            cd: None,
        })
    }
}

/// The folders that Oldstock's AUTOEXEC.BAT puts on the PATH.
fn path_folders(root: &Folder, drive: &Drive) -> Result<Vec<String>> {
    let mut path = vec![drive.folder_of("bin"), drive.folder_of("links")];
    let batch_links = drive.folder_of("batlinks");
    if !path.contains(&batch_links) && root.has_folder(&drive.host_path(&batch_links)?) {
        path.push(batch_links);
    }
    Ok(path)
}

/// The PATH that a disk will have once it has started; `None` if an AUTOEXEC.BAT of its own decides that.
pub(crate) fn expected_path(root: &Folder, drive: &Drive) -> Result<Option<Vec<String>>> {
    if root.file_at_top(AUTOEXEC).is_some() || root.file_at_top(FREEDOS_AUTOEXEC).is_some() {
        return Ok(None);
    }
    path_folders(root, drive).map(Some)
}

fn copy_of(root: &Folder, path: &RelPath) -> Result<File> {
    let Some(file) = root.file(path) else {
        return Err(Error::bug(format!("`{path}` was not installed")));
    };
    Ok(File {
        owner: OWNER.to_owned(),
        ..file.clone()
    })
}

/// The CONFIG.SYS, or its like, that the user or a package has put on the disk.
fn own_config(root: &Folder) -> Option<&File> {
    CONFIGS.into_iter().find_map(|name| root.file_at_top(name))
}

/// Writes the start-up files that the disk lacks, and checks that it has what they need.
fn finish(
    root: &mut Folder,
    start_up: &StartUp,
    shell: &RelPath,
    letter: char,
) -> Result<Vec<Warning>> {
    check_kernel(root)?;

    let own_shells = own_config(root).map_or_else(Vec::new, |file| shells_in(&file.content));
    if own_shells.is_empty() && root.file(shell).is_none() {
        return Err(Role::Shell.missing());
    }

    let mut warnings = Vec::new();
    for own_shell in own_shells {
        if is_missing(root, &own_shell, letter) {
            let cause =
                format!("your CONFIG.SYS starts the shell `{own_shell}`, which is not on the disk");
            let hint = format!(
                "correct its SHELL line; the disk's own is {}",
                start_up.shell
            );
            warnings.push(Warning::new(cause).hint(hint));
        }
    }

    if own_config(root).is_none() {
        root.insert(
            &CONFIG.parse()?,
            File::undated(start_up.config_sys(), OWNER),
        )?;
    }
    if root.file_at_top(AUTOEXEC).is_none() {
        root.insert(
            &AUTOEXEC.parse()?,
            File::undated(start_up.autoexec_bat(), OWNER),
        )?;
    }
    Ok(warnings)
}

fn check_kernel(root: &Folder) -> Result<()> {
    let Some(kernel) = root.file_at_top(KERNEL) else {
        return Err(Role::Kernel.missing());
    };

    let size = kernel.size();
    if !(1..=LARGEST_KERNEL).contains(&size) {
        let cause = format!("it has {size} bytes, and the boot sector loads 1 to {LARGEST_KERNEL}");
        return Err(Error::new(cause)
            .at(KERNEL)
            .hint("use a FreeDOS or EDR kernel"));
    }
    Ok(())
}

/// Whether a DOS path leads to no file of the disk. Nothing is known of other drives.
fn is_missing(root: &Folder, dos_path: &str, letter: char) -> bool {
    let path = match dos_path.split_once(':') {
        Some((drive, _)) if !drive.eq_ignore_ascii_case(&letter.to_string()) => return false,
        Some((_, path)) => path,
        None => dos_path,
    };

    match path.replace('\\', "/").trim_start_matches('/').parse() {
        Ok(path) => root.file(&path).is_none(),
        Err(_) => true,
    }
}

/// Warns if the user's own start-up files leave the CD out of reach.
fn cd_warnings(floppy: &Folder, cd: &CdDrive) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if own_config(floppy).is_some_and(|file| !mentions(file, &cd.driver)) {
        let hint = format!("add these lines: {}", cd.config_lines().join(", "));
        warnings.push(Warning::new("your CONFIG.SYS does not load the CD driver").hint(hint));
    }
    if floppy
        .file_at_top(AUTOEXEC)
        .is_some_and(|file| !mentions(file, &cd.file_system))
    {
        let hint = format!("add this line: {}", cd.command());
        warnings.push(Warning::new("your AUTOEXEC.BAT gives the CD no drive letter").hint(hint));
    }
    warnings
}

/// Whether a text file names a program, with or without its folder and ending.
fn mentions(file: &File, dos_path: &str) -> bool {
    let name = dos_path.rsplit('\\').next().unwrap_or(dos_path);
    let (stem, _) = name.split_once('.').unwrap_or((name, ""));
    String::from_utf8_lossy(&file.content)
        .to_ascii_uppercase()
        .contains(stem)
}
