//! The log, which goes to stderr. A supervisor adds the time.

use std::fmt;

use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

/// Starts the log at the level that `WEIR_LOG` names, or else `info`.
pub fn start() {
    let level = std::env::var("WEIR_LOG").ok();
    let level = level.and_then(|level| level.parse().ok());
    tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(LevelFilter::INFO))
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .event_format(Labelled)
        .init();
}

/// Events in the form of weir's other messages, as `warning: port wan is down`.
struct Labelled;

impl<S, N> FormatEvent<S, N> for Labelled
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, cx: &FmtContext<S, N>, mut to: Writer, event: &Event) -> fmt::Result {
        to.write_str(match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            Level::INFO => "weir: ",
            _ => "debug: ",
        })?;
        cx.format_fields(to.by_ref(), event)?;
        writeln!(to)
    }
}
