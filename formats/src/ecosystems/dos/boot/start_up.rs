//! The text of CONFIG.SYS and AUTOEXEC.BAT.

use crate::files::text::{from_cp437, to_cp437};

/// The name by which the CD file system finds the CD driver.
const CD_DEVICE: &str = "OLDCD";

/// What the start-up files have to set up. Every path is a whole DOS path.
pub(super) struct StartUp {
    pub(super) shell: String,
    pub(super) dosdir: String,
    /// The folders of the PATH.
    pub(super) path: Vec<String>,
    pub(super) nls: String,
    /// `None` on a disk that cannot be written to.
    pub(super) temp: Option<String>,
    pub(super) cd: Option<CdDrive>,
}

/// How the CD that was booted from becomes a drive.
pub(super) struct CdDrive {
    pub(super) letter: char,
    pub(super) memory_manager: String,
    pub(super) driver: String,
    pub(super) file_system: String,
}

impl CdDrive {
    pub(super) fn config_lines(&self) -> [String; 3] {
        [
            "LASTDRIVE=Z".to_owned(),
            format!("DEVICE={}", self.memory_manager),
            format!("DEVICE={} /D:{CD_DEVICE}", self.driver),
        ]
    }

    pub(super) fn command(&self) -> String {
        format!("{} /D:{CD_DEVICE},{}", self.file_system, self.letter)
    }
}

impl StartUp {
    pub(super) fn config_sys(&self) -> Vec<u8> {
        let mut lines = vec!["FILES=30".to_owned()];
        if let Some(cd) = &self.cd {
            lines.extend(cd.config_lines());
        }
        lines.push(format!("SHELL={} /E:512 /P", self.shell));
        dos_text(&lines)
    }

    pub(super) fn autoexec_bat(&self) -> Vec<u8> {
        let mut lines = vec![
            "@ECHO OFF".to_owned(),
            format!("SET COMSPEC={}", self.shell),
            format!("SET DOSDIR={}", self.dosdir),
            format!("SET NLSPATH={}", self.nls),
        ];
        if let Some(temp) = &self.temp {
            lines.push(format!("SET TEMP={temp}"));
        }
        lines.push(format!("PATH {}", self.path.join(";")));
        lines.push("PROMPT $P$G".to_owned());

        if let Some(cd) = &self.cd {
            lines.push(cd.command());
            lines.push(format!("{}:", cd.letter));
        }
        dos_text(&lines)
    }
}

/// Lines with DOS's line ends, in its code page.
fn dos_text(lines: &[String]) -> Vec<u8> {
    to_cp437(&format!("{}\r\n", lines.join("\r\n")))
}

/// The programs that the `SHELL` lines of a CONFIG.SYS name. A menu may have several.
pub(super) fn shells_in(config_sys: &[u8]) -> Vec<String> {
    let mut shells = Vec::new();
    for line in from_cp437(config_sys).lines() {
        let Some((key, value)) = line.split_once('=') else {
            continue;
        };

        // FreeDOS puts the choices for which a line holds in front of it, as in `12?SHELL=`.
        let key = key.trim_start_matches(|it: char| !it.is_ascii_alphabetic() && it != ';');
        if matches!(
            key.trim().to_ascii_uppercase().as_str(),
            "SHELL" | "SHELLHIGH"
        ) && let Some(program) = value.split_whitespace().next()
        {
            shells.push(program.to_owned());
        }
    }
    shells
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shells_are_found_in_menus_but_not_in_comments() {
        let config =
            b"12?SHELLHIGH=C:\\A.COM /P\r\n;SHELL=B.COM\r\nREM SHELL=C.COM\r\n!shell = \\D.COM";
        assert_eq!(shells_in(config), ["C:\\A.COM", "\\D.COM"]);
    }
}
