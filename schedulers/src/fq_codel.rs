//! fq_codel

use crate::Spec;
use crate::discipline::Discipline;
use crate::site::Site;

pub(crate) fn build(
    _settings: crate::FqCodelSettings,
    _spec: &Spec,
    _site: Site,
) -> Box<dyn Discipline> {
    unimplemented!("fq_codel")
}

/// The flow state that all the `fq_codel` nodes of a link share.
#[derive(Debug)]
pub(crate) struct Flows;

impl Flows {
    /// For a link that holds up to `capacity` packets.
    pub fn new(_capacity: u32) -> Self {
        Self
    }
}
