//! tc's several ways to say what a frame costs.

use super::{Command, units};
use crate::units::parse_choice;
use crate::{Cells, Framing, Problem};

/// cake counts its overhead from the IP header on, and the others from the Ethernet header.
const ETHERNET_HEADER: i32 = 14;

/// cake's names for kinds of line: the overhead, the least size and the cells.
const CAKE_LINES: &[(&str, i32, u32, Cells)] = &[
    ("ethernet", 38, 84, Cells::None),
    ("docsis", 18, 64, Cells::None),
    ("pppoe-ptm", 30, 1, Cells::Ptm),
    ("bridged-ptm", 22, 1, Cells::Ptm),
    ("pppoa-vcmux", 10, 1, Cells::Atm),
    ("pppoa-llc", 14, 1, Cells::Atm),
    ("pppoe-vcmux", 32, 1, Cells::Atm),
    ("pppoe-llcsnap", 40, 1, Cells::Atm),
    ("bridged-vcmux", 24, 1, Cells::Atm),
    ("bridged-llcsnap", 32, 1, Cells::Atm),
    ("ipoa-vcmux", 8, 1, Cells::Atm),
    ("ipoa-llcsnap", 16, 1, Cells::Atm),
    ("conservative", 48, 1, Cells::Atm),
];

/// Reads `option` into `framing` if it is one of `stab`, `tbf` or `htb`. Returns whether it was.
pub(super) fn read(
    option: &str,
    command: &mut Command,
    framing: &mut Framing,
) -> Result<bool, Problem> {
    let words = &mut command.words;
    match option {
        "overhead" => framing.overhead = words.integer(-50..=1024)?,
        "mpu" => framing.min_size = units::size(words)?.clamp(1, 2048) as u32,
        "linklayer" => {
            let layers = [
                ("ethernet", Cells::None),
                ("atm", Cells::Atm),
                ("adsl", Cells::Atm),
            ];
            framing.cells = parse_choice(words.value()?, "link layer", &layers)?;
        }
        _ => return Ok(false),
    }
    Ok(true)
}

/// As [`read`], for `cake`.
pub(super) fn read_cake(
    option: &str,
    command: &mut Command,
    framing: &mut Framing,
) -> Result<bool, Problem> {
    match option {
        "raw" => *framing = Framing::RAW,
        "ether-vlan" => framing.overhead += 4,
        "atm" => framing.cells = Cells::Atm,
        "ptm" => framing.cells = Cells::Ptm,
        "noatm" => framing.cells = Cells::None,
        "overhead" => framing.overhead = command.words.integer(-50..=256)? - ETHERNET_HEADER,
        _ => match CAKE_LINES.iter().find(|line| line.0 == option) {
            Some(&(_, overhead, min_size, cells)) => {
                *framing = Framing {
                    overhead: overhead - ETHERNET_HEADER,
                    min_size,
                    cells,
                }
            }
            None => return read(option, command, framing),
        },
    }
    Ok(true)
}

/// Makes `found` the framing of a device, if it is the first that counts any.
pub(super) fn adopt(device: &mut Option<Framing>, found: Framing, command: &mut Command) {
    if found != Framing::RAW && *device.get_or_insert(found) != found {
        let advice = "a link has one `framing`, and the first that the script gives is kept";
        (command.remarks).note(command.line, "this overhead is not carried over", advice);
    }
}
