//! hpd

use crate::Spec;
use crate::discipline::Discipline;
use crate::site::Site;

pub(crate) fn build(_spec: &Spec, _site: Site) -> Box<dyn Discipline> {
    unimplemented!("hpd")
}
