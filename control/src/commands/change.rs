//! `weir reload` and `weir set`.

use std::collections::BTreeMap;

use anyhow::Result;
use weir_config::text::quoted;

use crate::exit::bad_input;
use crate::output;
use crate::socket::client::Target;
use crate::socket::protocol::{Done, Reloaded, Request, Scalar};
use crate::view::human;

#[derive(clap::Args)]
pub struct Reload {
    /// Print what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Print the changes as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

pub fn reload(args: Reload) -> Result<()> {
    let dry_run = args.dry_run;
    let reloaded: Reloaded = args.target.connect()?.ask(&Request::Reload { dry_run })?;
    for warning in &reloaded.warnings {
        output::note("warning", warning);
    }
    if args.json {
        return output::json(&reloaded);
    }
    let changes = &reloaded.changes;
    output::text(&match (dry_run, changes.is_empty()) {
        (true, true) => "A reload would change nothing.\n".into(),
        (true, false) => format!("A reload would change:\n{changes}\n"),
        (false, true) => "Reloaded; nothing has changed.\n".into(),
        (false, false) => format!("Reloaded:\n{changes}\n"),
    })
}

#[derive(clap::Args)]
#[command(
    override_usage = "weir set [OPTIONS] <LINK> [CLASS] <KEY=VALUE>...",
    after_help = "Examples:\n  weir set upload rate=80Mbit\n  \
                  weir set upload voice max_delay=5ms max_loss=0.5%"
)]
pub struct Set {
    /// The link
    link: String,
    /// The class or subscriber id, unless the link itself is meant; then keys and values as in the config
    #[arg(required = true, value_name = "KEY=VALUE")]
    words: Vec<String>,
    /// The class, for a name that has `=` in it
    #[arg(long, value_name = "NAME")]
    class: Option<String>,
    #[command(flatten)]
    target: Target,
}

pub fn set(args: Set) -> Result<()> {
    let mut words = args.words.into_iter().peekable();
    let class = args
        .class
        .or_else(|| words.next_if(|word| !word.contains('=')));
    let mut values = BTreeMap::new();
    for word in words {
        let refuse = |why| bad_input(format!("{} {why}", human::plain(&quoted(&word))));
        let (key, value) = word
            .split_once('=')
            .ok_or_else(|| refuse("is not KEY=VALUE"))?;
        if values
            .insert(key.into(), Scalar::Text(value.into()))
            .is_some()
        {
            return Err(refuse("gives a key for the second time"));
        }
    }
    if values.is_empty() {
        return Err(bad_input(
            "nothing to set\n  help: add KEY=VALUE, as in max_rate=50Mbit",
        ));
    }
    let link = args.link;
    let Done {} = args.target.connect()?.ask(&Request::Set {
        link,
        class,
        values,
    })?;
    Ok(())
}
