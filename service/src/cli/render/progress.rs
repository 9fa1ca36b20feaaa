//! Progress bars. They draw on stderr only if it is a terminal, and vanish when dropped.

use indicatif::{ProgressBar, ProgressStyle};

/// The length of a job's bar.
pub const JOB_STEPS: u64 = 1_000;

/// A bar for the bytes of an upload.
pub fn upload(size: Option<u64>) -> ProgressBar {
    match size {
        Some(size) => styled(
            ProgressBar::new(size),
            "uploading {wide_bar} {decimal_bytes}/{decimal_total_bytes} {elapsed}",
        ),
        None => styled(ProgressBar::no_length(), "uploading {decimal_bytes} {elapsed}"),
    }
}

/// A bar for a job, whose message is the job's state.
pub fn job() -> ProgressBar {
    styled(ProgressBar::new(JOB_STEPS), "{msg} {wide_bar} {percent}% {elapsed}")
}

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    bar.with_style(ProgressStyle::with_template(template).expect("the templates above are valid"))
}
