//! How to write an image to its medium, mount it, or give it to an emulator.

use maud::{Markup, html};
use oldstock_schemas::ImageLock;

const SECTOR_BYTES: u64 = 512;
const TRACK_SECTORS: u64 = 63;
const LARGEST_FLOPPY: u64 = 2880 << 10;

/// The switch of a DOS recipe that makes its disk start a machine.
pub(super) const BOOTABLE: &str = "bootable";

/// What a DOS image stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum DosMedium {
    Floppy,
    HardDisk { bytes: u64 },
    Cd,
}

impl DosMedium {
    pub(super) fn of(lock: &ImageLock) -> Self {
        let media = setting(lock, "media");
        let media = media.as_ref().and_then(|media| media.as_str());
        if media.is_some_and(|media| media.eq_ignore_ascii_case("iso")) {
            Self::Cd
        } else if lock.output.size <= LARGEST_FLOPPY {
            Self::Floppy
        } else {
            let bytes = lock.output.size;
            Self::HardDisk { bytes }
        }
    }

    fn dosbox_mount(self, file: &str) -> String {
        match self {
            Self::Floppy => format!("imgmount a {file} -t floppy"),
            Self::HardDisk { bytes } => format!("imgmount c {file} -size {}", geometry(bytes)),
            Self::Cd => format!("imgmount d {file} -t iso"),
        }
    }
}

/// A hard disk's shape as DOSBox takes it. It has the fewest heads with which a BIOS can address it.
fn geometry(bytes: u64) -> String {
    const MOST_CYLINDERS: u64 = 1024;

    let tracks = bytes / (SECTOR_BYTES * TRACK_SECTORS);
    let mut heads = 16;
    while tracks > heads * MOST_CYLINDERS {
        heads *= 2;
    }
    format!("{SECTOR_BYTES},{TRACK_SECTORS},{heads},{}", tracks / heads)
}

/// A value in the ecosystem's table of a lock's recipe, if it has one.
fn setting(lock: &ImageLock, key: &str) -> Option<serde_json::Value> {
    let recipe = serde_json::json!(lock.recipe);
    let mut tables = recipe.as_object()?.values();
    tables.find_map(|table| table.get(key)).cloned()
}

fn is_set(lock: &ImageLock, switch: &str) -> bool {
    setting(lock, switch).is_some_and(|value| value == true)
}

pub(super) fn is_bootable(lock: &ImageLock) -> bool {
    is_set(lock, BOOTABLE)
}

/// One way to use an image.
struct Step {
    purpose: &'static str,
    commands: String,
}

fn step(purpose: &'static str, commands: String) -> Step {
    Step { purpose, commands }
}

fn write_to_device(file: &str) -> String {
    format!("sudo dd if={file} of=/dev/DEVICE bs=64k conv=fsync")
}

fn dos_steps(lock: &ImageLock, file: &str) -> Vec<Step> {
    let medium = DosMedium::of(lock);
    let mut steps = vec![step("Mount it in DOSBox:", medium.dosbox_mount(file))];

    if is_bootable(lock) {
        let drive = match medium {
            DosMedium::Floppy => format!("-drive file={file},format=raw,if=floppy"),
            DosMedium::HardDisk { .. } => format!("-drive file={file},format=raw"),
            DosMedium::Cd => format!("-cdrom {file}"),
        };
        steps.push(step(
            "Start QEMU from it:",
            format!("qemu-system-i386 {drive}"),
        ));
    }

    let mut mount_options = "loop".to_owned();
    if matches!(medium, DosMedium::HardDisk { .. }) {
        // The partition starts on the second track.
        mount_options += &format!(",offset={}", SECTOR_BYTES * TRACK_SECTORS);
    }
    let mount = format!("sudo mount -o {mount_options} {file} /mnt");
    steps.push(step("Mount it on Linux:", mount));

    steps.push(match medium {
        DosMedium::Floppy => step(
            "Write it to a formatted floppy of the same size, which erases that:",
            write_to_device(file),
        ),
        DosMedium::HardDisk { .. } => step(
            "Write it to a whole disk or memory card, which erases that:",
            write_to_device(file),
        ),
        DosMedium::Cd => step(
            "Burn it to a CD:",
            format!("xorriso -as cdrecord dev=/dev/DEVICE {file}"),
        ),
    });
    steps
}

fn fuzix_steps(lock: &ImageLock, file: &str) -> Vec<Step> {
    let write = if setting(lock, "flash").is_some() {
        step(
            "Hold BOOTSEL while you plug the Pico in, and copy it onto the drive that appears:",
            format!("cp {file} /media/$USER/RPI-RP2/"),
        )
    } else if setting(lock, "disk").is_some() || setting(lock, "partitions").is_some() {
        step(
            "It has a partition table. Write it to a whole disk or memory card, which erases that:",
            write_to_device(file),
        )
    } else {
        step(
            "It is a bare filesystem. Write it to a disk's FUZIX partition or to a floppy, which erases that:",
            write_to_device(file),
        )
    };
    let extract = step(
        "Linux cannot mount it. Copy its files out instead:",
        format!("oldstock inspect {file} --extract root"),
    );

    // An emulator's header has no place on a real disk.
    if setting(lock, "header").is_some() {
        return vec![extract];
    }
    vec![write, extract]
}

fn z88_steps(lock: &ImageLock, file: &str) -> Vec<Step> {
    // A RAM application is on no card.
    if setting(lock, "app").is_some() || is_set(lock, "compress") {
        return Vec::new();
    }

    let card = stem(file);
    vec![
        step("Insert it in MAME:", format!("mame z88 -cart2 {file}")),
        step(
            "An EPROM programmer takes the file as it is. For a flash card, make bank files for \
             RomUpdate, which writes them on the Z88 itself:",
            format!("oldstock image z88 --from {file} -o flash.epr --romupdate {card}"),
        ),
    ]
}

fn stem(file: &str) -> String {
    let (stem, _) = file.rsplit_once('.').unwrap_or((file, ""));
    stem.to_lowercase()
}

/// What to do with the image of a lock, once it is saved as `file`.
pub(super) fn instructions(lock: &ImageLock, file: &str) -> Markup {
    let steps = match lock.recipe.table() {
        Ok((ecosystem, _)) if ecosystem.as_str() == "dos" => dos_steps(lock, file),
        Ok((ecosystem, _)) if ecosystem.as_str() == "fuzix" => fuzix_steps(lock, file),
        Ok((ecosystem, _)) if ecosystem.as_str() == "z88" => z88_steps(lock, file),
        _ => Vec::new(),
    };
    html! {
        @for step in steps {
            p.aside { (step.purpose) }
            pre { (step.commands) }
        }
    }
}
