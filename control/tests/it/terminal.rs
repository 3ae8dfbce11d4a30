//! What a real terminal shows, under tmux.

use std::process::Command;

use crate::weir::{BINARY, Site, eventually, succeed};

/// A tmux server of its own, with one window in which weir runs.
struct Terminal<'a>(&'a Site);

impl<'a> Terminal<'a> {
    fn open(site: &'a Site, arguments: &str) -> Self {
        let terminal = Self(site);
        let script = format!("trap : INT; \"$0\" {arguments}; echo \"exit $?\"; sleep 300");
        let window = [
            "new-session",
            "-d",
            "-x",
            "80",
            "-y",
            "24",
            "sh",
            "-c",
            &script,
            BINARY,
        ];
        succeed(terminal.tmux().args(window));
        terminal
    }

    fn tmux(&self) -> Command {
        let mut command = Command::new("tmux");
        command
            .args(["-u", "-f", "/dev/null", "-S"])
            .arg(self.0.path("tmux"));
        command.current_dir(self.0.path("")).env_remove("TMUX");
        command
    }

    fn tell(&self, line: &str) -> String {
        succeed(self.tmux().args(line.split(' ')))
    }

    /// Waits for a screen with all of `shown` and none of `hidden`.
    #[track_caller]
    fn shows(&self, shown: &[&str], hidden: &[&str]) -> String {
        eventually(&format!("{shown:?} without {hidden:?}"), || {
            let screen = self.tell("capture-pane -p");
            let has = |text: &&str| screen.contains(text);
            (shown.iter().all(has) && !hidden.iter().any(has)).then_some(screen)
        })
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        self.tmux().arg("kill-server").output().ok();
    }
}

#[test]
fn top_follows_keys_sizes_and_a_restart_and_gives_the_terminal_back() {
    let site = Site::new("");
    let weir = site.demo();
    let terminal = Terminal::open(&site, "top --socket weir.sock --interval 200ms");
    terminal.shows(
        &["voice", "silver", "OBJECTIVES", "Mbit/s", "cpu"],
        &["ALLOCATED"],
    );
    terminal.tell("resize-window -x 160 -y 50");
    terminal.shows(&["ALLOCATED", "loss_ratio"], &[]);
    terminal.tell("resize-window -x 40 -y 10");
    terminal.shows(&["voice", "P99"], &["OBJECTIVES"]);

    terminal.tell("send-keys / S i l Enter");
    terminal.shows(&["silver"], &["voice"]);
    drop(weir);
    terminal.shows(&["trying again"], &[]);
    let _weir = site.demo();
    terminal.shows(&["silver", "quit"], &["trying again"]);
    terminal.tell("send-keys q");
    terminal.shows(&["exit 0"], &["silver"]);
}

#[test]
fn the_demo_shows_a_live_table_and_leaves_one_report() {
    let site = Site::new("");
    let terminal = Terminal::open(
        &site,
        "demo --duration 5min --listen off --socket weir.sock",
    );
    let first = terminal.shows(&["voice", "max_delay", "delay_ratio"], &["PORT"]);
    eventually("the table to change", || {
        Some(()).filter(|()| terminal.shows(&["voice"], &[]) != first)
    });
    terminal.tell("send-keys C-c");
    terminal.shows(&["PORT", "exit 0"], &[]);
    let all = terminal.tell("capture-pane -p -S -");
    assert_eq!(all.matches("VERDICT").count(), 1, "{all}");
}
