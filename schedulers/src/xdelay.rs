//! xdelay

use crate::Spec;
use crate::discipline::Discipline;
use crate::site::Site;

pub(crate) fn build(
    _settings: crate::XdelaySettings,
    _spec: &Spec,
    _site: Site,
) -> Box<dyn Discipline> {
    unimplemented!("xdelay")
}
