//! What a command asks of the kernel, as `strace` records it. Nothing in the product knows of this.

use std::path::{Path, PathBuf};

use crate::support::{Outcome, World};

/// A name that begins with `?` does not exist on every processor.
const TRACED: &str = "?open,openat,read,lseek,write,writev,pwrite64,ftruncate,fsync,fdatasync,syncfs,\
    ?mkdir,mkdirat,?rename,?renameat,renameat2,?link,linkat,?unlink,unlinkat,?rmdir";

/// These would write bytes that the trace does not show. Programs fall back on `write` without them.
const UNAVAILABLE: &str = "copy_file_range,sendfile,splice";

/// A system call that succeeded. Its paths are relative to the traced folder.
#[derive(Debug, Clone)]
pub(super) enum Call {
    Open {
        descriptor: u64,
        path: PathBuf,
        truncates: bool,
        appends: bool,
    },
    /// A descriptor now stands for something outside the traced folder.
    OpenElsewhere {
        descriptor: u64,
    },
    Read {
        descriptor: u64,
        length: u64,
    },
    Seek {
        descriptor: u64,
        position: u64,
    },
    /// With no position, it writes at that of the descriptor.
    Write {
        descriptor: u64,
        bytes: Vec<u8>,
        position: Option<u64>,
    },
    Truncate {
        descriptor: u64,
        length: u64,
    },
    Sync {
        descriptor: u64,
    },
    SyncFilesystem,
    MakeFolder(PathBuf),
    Rename {
        from: PathBuf,
        to: PathBuf,
    },
    Link {
        from: PathBuf,
        to: PathBuf,
    },
    /// A second name for a file outside the traced folder, whose path is absolute.
    LinkFromElsewhere {
        from: PathBuf,
        to: PathBuf,
    },
    Remove(PathBuf),
}

impl Call {
    /// Whether a power cut just after this call can leave something else than one just before it.
    pub(super) fn can_reach_the_disk(&self) -> bool {
        !matches!(
            self,
            Self::OpenElsewhere { .. }
                | Self::Read { .. }
                | Self::Seek { .. }
                | Self::Write { .. }
                | Self::Truncate { .. }
        )
    }
}

/// Runs `oldstock`, which must succeed, and gives its calls that concern `folder` in the order of their ends.
pub(super) fn trace(world: &World, arguments: &str, folder: &str) -> Vec<Call> {
    let mut strace = world.program("strace");
    strace
        .args([
            "--follow-forks",
            "--seccomp-bpf",
            "--successful-only",
            "--quiet=all",
        ])
        .args([
            "--decode-fds=path",
            "--strings-in-hex=all",
            "--string-limit=100000000",
        ])
        .args(["--signal=none", "--raw=read", "--output=calls.log"])
        .arg(format!("--trace={TRACED},{UNAVAILABLE}"))
        .arg(format!("--inject={UNAVAILABLE}:error=ENOSYS"))
        .arg("oldstock")
        .args(arguments.split_whitespace());
    Outcome::of(&mut strace).ok();

    let current_folder = world.path("").canonicalize().unwrap();
    let root = current_folder.join(folder);
    let mut calls = Vec::new();
    for text in world.text("calls.log").lines() {
        // A thread that the end of the process stops in a call leaves half a line.
        // If strace could not even learn which call that was, it writes `???` for the name.
        if text.ends_with("...>") || text.ends_with("= ?") || text.ends_with(" ???(") {
            continue;
        }
        let line = Line::parse(text).unwrap_or_else(|| panic!("cannot read `{text}`"));
        calls.extend(line.call(&current_folder, &root));
    }
    calls
}

/// `PID NAME(ARGUMENT, …) = RESULT`. A descriptor is `3<PATH>`, and every path or string is written as `\x2f…`.
struct Line<'a> {
    name: &'a str,
    arguments: Vec<&'a str>,
    result: &'a str,
}

impl<'a> Line<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (_pid, rest) = text.split_once(' ')?;
        let (name, rest) = rest.trim_start().split_once('(')?;
        let (arguments, result) = rest.rsplit_once(" = ")?;
        let arguments = arguments.trim_end().strip_suffix(')')?;
        Some(Self {
            name,
            arguments: arguments.split(", ").collect(),
            result,
        })
    }

    fn call(&self, current_folder: &Path, root: &Path) -> Option<Call> {
        match self.name {
            "open" | "openat" => Some(self.open(root)),
            "read" => Some(Call::Read {
                descriptor: number(self.arguments[0]),
                length: number(self.result),
            }),
            "lseek" | "write" | "writev" | "pwrite64" | "ftruncate" | "fsync" | "fdatasync"
            | "syncfs" => {
                let is_inside = path_of_descriptor(self.arguments[0])?.starts_with(root);
                if is_inside {
                    Some(self.call_on_descriptor())
                } else {
                    None
                }
            }
            _ => self.call_on_paths(current_folder, root),
        }
    }

    fn open(&self, root: &Path) -> Call {
        let descriptor = number(self.result);
        let opened = path_of_descriptor(self.result).unwrap();
        let Ok(path) = opened.strip_prefix(root) else {
            return Call::OpenElsewhere { descriptor };
        };

        let flags = self.arguments.join("|");
        Call::Open {
            descriptor,
            path: path.to_owned(),
            truncates: flags.contains("O_TRUNC"),
            appends: flags.contains("O_APPEND"),
        }
    }

    fn call_on_descriptor(&self) -> Call {
        let descriptor = number(self.arguments[0]);
        let last_argument = self.arguments[self.arguments.len() - 1];
        match self.name {
            "lseek" => Call::Seek {
                descriptor,
                position: number(self.result),
            },
            "write" | "writev" => Call::Write {
                descriptor,
                bytes: self.written(),
                position: None,
            },
            "pwrite64" => Call::Write {
                descriptor,
                bytes: self.written(),
                position: Some(number(last_argument)),
            },
            "ftruncate" => Call::Truncate {
                descriptor,
                length: number(last_argument),
            },
            "syncfs" => Call::SyncFilesystem,
            _ => Call::Sync { descriptor },
        }
    }

    fn written(&self) -> Vec<u8> {
        let strings = self
            .arguments
            .iter()
            .filter_map(|argument| between(argument, '"', '"'));
        let mut bytes: Vec<u8> = strings.flat_map(from_hex).collect();
        bytes.truncate(number(self.result) as usize);
        bytes
    }

    fn call_on_paths(&self, current_folder: &Path, root: &Path) -> Option<Call> {
        let paths = self.paths(current_folder);
        let inside = |path: &PathBuf| {
            path.strip_prefix(root)
                .ok()
                .map(|path| path.components().collect())
        };

        let last = inside(paths.last().unwrap());
        if self.name.starts_with("rename") {
            let from = inside(&paths[0]);
            assert_eq!(
                from.is_some(),
                last.is_some(),
                "{paths:?} cross the traced folder's edge"
            );
            return Some(Call::Rename {
                from: from?,
                to: last?,
            });
        }

        let path = last?;
        Some(match self.name {
            "mkdir" | "mkdirat" => Call::MakeFolder(path),
            "unlink" | "unlinkat" | "rmdir" => Call::Remove(path),
            "link" | "linkat" => match inside(&paths[0]) {
                Some(from) => Call::Link { from, to: path },
                None => Call::LinkFromElsewhere {
                    from: paths[0].clone(),
                    to: path,
                },
            },
            other => panic!("`{other}` is not simulated"),
        })
    }

    /// The absolute paths in the arguments. Each is relative to the folder whose descriptor precedes it, if one does.
    fn paths(&self, current_folder: &Path) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        let mut base = current_folder.to_owned();
        for argument in &self.arguments {
            if let Some(folder) = path_of_descriptor(argument) {
                base = folder;
            } else if let Some(path) = between(argument, '"', '"') {
                paths.push(base.join(path_from_hex(path)));
            }
        }
        paths
    }
}

fn between(text: &str, start: char, end: char) -> Option<&str> {
    let (_, rest) = text.split_once(start)?;
    Some(rest.split_once(end)?.0)
}

fn from_hex(text: &str) -> Vec<u8> {
    let digits = text.split("\\x").skip(1);
    digits
        .map(|pair| u8::from_str_radix(pair, 16).unwrap())
        .collect()
}

fn path_from_hex(text: &str) -> PathBuf {
    String::from_utf8(from_hex(text)).unwrap().into()
}

fn path_of_descriptor(text: &str) -> Option<PathBuf> {
    between(text, '<', '>').map(path_from_hex)
}

/// The number that an argument or a result begins with.
fn number(text: &str) -> u64 {
    let digits = text.split(['<', ' ']).next().unwrap();
    match digits.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16).unwrap(),
        None => digits.parse().unwrap(),
    }
}
