//! The `wherefore` command. Its code is in the library, so that the Python package can offer the
//! same command.

use std::process::ExitCode;

/// An audit spends most of its time on random memory accesses. mimalloc uses huge pages, which make
/// those accesses faster.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    wherefore::cli::run(std::env::args_os()).into()
}
