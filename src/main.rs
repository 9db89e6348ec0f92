//! The `putback` command.

use mimalloc::MiMalloc;
use putback::MeteredAllocator;

/// Planning and decoding are mostly small allocations.
#[global_allocator]
static ALLOCATOR: MeteredAllocator<MiMalloc> = MeteredAllocator::new(MiMalloc);

fn main() -> std::process::ExitCode {
    putback::run_command_line()
}
