//! Puts the terminal back as it was if a signal ends the command while the editor waits for a key.
//!
//! The editor restores the terminal only when it returns, and nothing can make it return. The
//! standard library has no access to a terminal's settings, so they pass through `stty`.

use std::io::Write;
use std::process::{Command, Stdio};

const END_BRACKETED_PASTE: &str = "\x1b[?2004l";

pub(super) struct TerminalGuard {
    /// The settings at the start, if the system has `stty`.
    settings: Option<String>,
    pub needs_restoring: bool,
}

impl TerminalGuard {
    pub fn new() -> Self {
        Self {
            settings: run_stty("-g"),
            needs_restoring: false,
        }
    }
}

impl Drop for TerminalGuard {
    fn drop(&mut self) {
        if !self.needs_restoring {
            return;
        }
        if let Some(settings) = &self.settings {
            run_stty(settings.trim());
        }
        // After a hang-up there is no terminal left to write to.
        if let Ok(mut terminal) = std::fs::File::options().write(true).open("/dev/tty") {
            let _ = writeln!(terminal, "{END_BRACKETED_PASTE}");
        }
    }
}

/// Gives what `stty` prints, or `None` if it fails.
fn run_stty(argument: &str) -> Option<String> {
    let output = Command::new("stty")
        .arg(argument)
        .stdin(Stdio::inherit())
        .output()
        .ok()?;
    if !output.status.success() {
        return None;
    }
    String::from_utf8(output.stdout).ok()
}
