//! The most that a config may hold. Past a limit, loading stops early with an error that names it.

/// The size of a YAML file.
pub const FILE_BYTES: u64 = 16 << 20;
/// Values in a YAML file, with aliases written out.
pub const YAML_VALUES: usize = 1_000_000;
/// Maps and lists inside each other. A level of classes takes two.
pub const YAML_DEPTH: usize = 128;
/// Levels of classes under a link.
pub const CLASS_DEPTH: usize = 32;
/// Links, and ports likewise.
pub const LINKS: usize = 64;
/// Classes that a config file gives one link or plan.
pub const CLASSES: usize = 65_536;
/// Entries of a link's `rules`.
pub const RULES: usize = 65_536;
/// The bytes of a name.
pub const NAME_BYTES: usize = 255;
/// The size of a subscriber table.
pub const TABLE_BYTES: u64 = 512 << 20;
/// Classes that subscriber tables make in all links together, those of plans included.
pub const SUBSCRIBER_CLASSES: usize = 10_000_000;
/// Addresses and prefixes in a subscriber table.
pub const PREFIXES: usize = 8_000_000;
