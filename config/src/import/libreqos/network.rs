//! LibreQoS's `network.json`.

use std::collections::HashSet;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use weir_schedulers::Rate;

use super::megabits;
use crate::import::remarks::Remarks;
use crate::read::class::too_deep;
use crate::subscribers::sheet::plain_name;
use crate::text::quoted;
use crate::{Problem, limits};

/// A site or an access point.
#[derive(Debug, Default)]
pub(super) struct Site {
    pub name: String,
    pub id: Option<String>,
    pub line: u32,
    /// An index into the same list, where a parent stands before its children.
    pub parent: Option<usize>,
    /// Download and upload.
    pub capacity: [Option<Rate>; 2],
}

/// The members of an object, in file order and with any repeats, each still as text.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self, E> {
        Ok(self)
    }
}

struct Reader<'a> {
    text: &'a str,
    /// Where each line after the first starts.
    line_starts: Vec<usize>,
    sites: Vec<Site>,
    ignored: HashSet<String>,
    remarks: &'a mut Remarks,
}

pub(super) fn read(text: &str, remarks: &mut Remarks) -> Vec<Site> {
    let mut reader = Reader {
        text,
        line_starts: text.match_indices('\n').map(|(at, _)| at + 1).collect(),
        sites: Vec::new(),
        ignored: HashSet::new(),
        remarks,
    };
    reader.children(text, None, 1);
    reader.sites
}

impl<'a> Reader<'a> {
    /// The line where `part` of the text starts.
    fn line_of(&self, part: &str) -> u32 {
        let offset = part.as_ptr().addr() - self.text.as_ptr().addr();
        self.line_starts.partition_point(|&start| start <= offset) as u32 + 1
    }

    fn members(&mut self, object: &'a str) -> Vec<(String, &'a RawValue)> {
        if object.trim() == "[]" {
            return Vec::new();
        }
        serde_json::from_str(object).map_or_else(
            |error| {
                let line = self.line_of(object) + error.line().saturating_sub(1) as u32;
                let reason = error.to_string();
                let reason = reason.split(" at line ").next().unwrap_or_default();
                let cure = "mend the JSON here; a flat network is just {}";
                let problem =
                    Problem::new(format!("this is not a LibreQoS network: {reason}"), cure);
                self.remarks.error(line, problem);
                Vec::new()
            },
            |members: Members| members.0,
        )
    }

    fn children(&mut self, object: &'a str, parent: Option<usize>, depth: usize) {
        for (name, value) in self.members(object) {
            let line = self.line_of(value.get());
            // One level is kept for the circuits.
            if depth >= limits::CLASS_DEPTH {
                return self.remarks.error(line, too_deep());
            }
            self.sites.push(Site {
                name,
                line,
                parent,
                ..Site::default()
            });
            self.site(value.get(), self.sites.len() - 1, depth);
        }
    }

    fn site(&mut self, object: &'a str, index: usize, depth: usize) {
        let mut is_virtual = false;
        for (key, value) in self.members(object) {
            let (raw, line) = (value.get(), self.line_of(value.get()));
            let scalar = || serde_json::from_str::<String>(raw).unwrap_or_else(|_| raw.into());
            match plain_name(&key).as_str() {
                "children" => self.children(raw, Some(index), depth + 1),
                _ if raw == "null" => {}
                "downloadbandwidthmbps" => self.capacity(index, 0, &key, &scalar(), line),
                "uploadbandwidthmbps" => self.capacity(index, 1, &key, &scalar(), line),
                "virtual" | "type" => {
                    is_virtual |= ["true", "virtual"].contains(&&*scalar().to_lowercase())
                }
                "id" => self.sites[index].id = Some(scalar()),
                _ if self.ignored.insert(key.clone()) => {
                    (self.remarks).left_out(line, &key, "weir has no use for it, here or below");
                }
                _ => {}
            }
        }
        let site = &mut self.sites[index];
        if is_virtual {
            site.capacity = [None; 2];
        } else if site.capacity.contains(&None) {
            let what = format!(
                "{} lacks a bandwidth, and is not limited in that direction",
                quoted(&site.name)
            );
            self.remarks.note(
                site.line,
                what,
                "give its class a `max_rate` if it should be",
            );
        }
    }

    fn capacity(&mut self, index: usize, direction: usize, key: &str, text: &str, line: u32) {
        match megabits(text) {
            Ok(rate) => self.sites[index].capacity[direction] = rate,
            Err(problem) => self.remarks.error_at(line, key, problem),
        }
    }
}
