//! Catches what C libraries print.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd};

use super::check;

/// Runs `work`, and returns what the process wrote to stdout and stderr meanwhile. EAL, drivers
/// and libbpf all print for themselves, and only some of it goes through DPDK's log.
pub fn capture_output<T>(work: impl FnOnce() -> T) -> (T, String) {
    let capture = Capture::start();
    let result = work();
    (result, capture.and_then(Capture::read).unwrap_or_default())
}

struct Capture {
    file: File,
    saved: [(OwnedFd, RawFd); 2],
}

impl Capture {
    fn start() -> io::Result<Self> {
        let saved = [
            (
                io::stdout().as_fd().try_clone_to_owned()?,
                libc::STDOUT_FILENO,
            ),
            (
                io::stderr().as_fd().try_clone_to_owned()?,
                libc::STDERR_FILENO,
            ),
        ];
        // SAFETY: the name is a C string, and the new descriptor has no other owner.
        let file = unsafe {
            File::from_raw_fd(check(libc::memfd_create(
                c"output".as_ptr(),
                libc::MFD_CLOEXEC,
            ))?)
        };
        for (_, standard) in &saved {
            redirect(*standard, file.as_raw_fd());
        }
        Ok(Self { file, saved })
    }

    fn read(mut self) -> io::Result<String> {
        flush();
        let mut bytes = Vec::new();
        self.file.rewind()?;
        self.file.read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        for (saved, standard) in &self.saved {
            redirect(*standard, saved.as_raw_fd());
        }
    }
}

fn redirect(standard: RawFd, to: RawFd) {
    flush();
    // SAFETY: the standard descriptor is replaced at once, so it is open at all times.
    unsafe { libc::dup2(to, standard) };
}

fn flush() {
    // SAFETY: a null stream stands for all of them.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}
