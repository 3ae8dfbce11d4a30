//! A class of a discipline that lets its classes have disciplines of their own.

// Until the parents that use it have landed.
#![allow(dead_code)]

mod gauge;
mod nested;

#[allow(unused_imports)]
pub(crate) use nested::Nested;
