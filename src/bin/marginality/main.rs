//! The `marginality` command.

/// Aggregates make many small allocations from several threads.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    marginality::cli::main()
}
