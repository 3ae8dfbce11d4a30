use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use serde_json::json;

use super::history::sparkline;
use super::*;
use crate::socket::protocol::{Order, Status};

fn status() -> Status {
    let class = |sent_bytes: u64, dropped: u64| {
        json!({ "sent_bytes": sent_bytes, "received_packets": 100, "dropped_packets": dropped,
                "drops": { "overflow": dropped } })
    };
    let mut classes = json!({ "bulk": class(9_000_000, 5), "evil\u{1b}[2J": class(0, 50), "voice": class(125_000, 0) });
    classes["voice"]["objectives"] =
        json!({ "max_delay": { "target": 0.008, "measured": 0.0091, "met": false } });
    classes["voice"]["allocated_bps"] = json!(20_000_000);
    let link =
        |classes| json!({ "rate_bps": 100_000_000, "scheduler": "jobs", "classes": classes });
    let lcore = json!({ "role": "tx up", "cpu": 3, "busy_seconds": 0.25, "stalled_seconds": 0, "longest_pause_seconds": 0 });
    let links = json!({ "first": link(classes), "second": link(json!({ "other": class(1, 0) })) });
    let status = json!({ "elapsed_seconds": 1, "links": links, "lcores": [lcore], "subscribers_left_out": 0, "link_sent_bytes": { "first": 10_000_000 } });
    serde_json::from_value(status).unwrap()
}

fn view() -> View {
    let mut view = View::default();
    view.receive(Ok(status()));
    view
}

fn screen(view: &mut View, width: u16, height: u16) -> String {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| draw(frame, view)).unwrap();
    terminal.backend().to_string()
}

fn press(view: &mut View, keys: &str) -> Option<Outcome> {
    keys.chars()
        .fold(None, |_, key| Some(view.press(KeyCode::Char(key).into())))
}

fn names(view: &View) -> Vec<&str> {
    view.rows().0.iter().map(|row| &row.name[..4]).collect()
}

#[test]
fn an_ordinary_terminal_shows_objectives_drops_scheduler_state_and_load() {
    let mut view = view();
    let first = screen(&mut view, 80, 24);
    for text in [
        "1 of 1 objectives MISSED",
        "✗ delay 9.1/8 ms",
        "72 Mbit/s",
        "80 Mbit/s of 100 Mbit/s",
        "overflow 5",
        "cpu 3",
        "25%",
    ] {
        assert!(first.contains(text), "no {text} in\n{first}");
    }
    assert!(!first.contains('\u{1b}') && first.contains(r"evil\u{1b}[2J"));
    press(&mut view, "G");
    assert!(screen(&mut view, 80, 24).contains("allocated 20 Mbit/s"));
    view.press(KeyCode::Tab.into());
    assert_eq!(names(&view), ["othe"]);
}

#[test]
fn the_class_under_the_cursor_is_in_sight_at_any_size() {
    let mut view = view();
    press(&mut view, "G");
    for width in [1, 7, 20, 41, 80, 300] {
        for height in [0, 1, 2, 4, 9, 19, 20, 90] {
            let screen = screen(&mut view, width, height);
            assert!(
                width < 20 || height < 4 || screen.contains("voice"),
                "{screen}"
            );
        }
    }
}

#[test]
fn sorting_and_searching_also_choose_what_is_fetched() {
    let mut view = view();
    assert_eq!(names(&view), ["bulk", "evil", "voic"]);
    press(&mut view, "s");
    assert_eq!(names(&view), ["bulk", "voic", "evil"]);
    assert_eq!(press(&mut view, "ss"), Some(Outcome::Ask));
    assert_eq!(names(&view), ["evil", "bulk", "voic"]);
    assert_eq!(view.selection().order, Order::Loss);

    assert_eq!(press(&mut view, "/sq"), Some(Outcome::Ask));
    assert_eq!(view.selection().search.as_deref(), Some("sq"));
    view.press(KeyCode::Esc.into());
    assert_eq!(view.selection().search, None);
    assert_eq!(press(&mut view, "q"), Some(Outcome::Quit));
}

#[test]
fn the_last_picture_stays_while_weir_is_gone() {
    let mut view = view();
    view.receive(Err(anyhow::anyhow!("cannot reach weir")));
    let screen = screen(&mut view, 80, 24);
    assert!(screen.contains("voice") && screen.contains("cannot reach weir"));
}

#[test]
fn a_sparkline_tells_little_from_nothing() {
    assert_eq!(sparkline(&[0.0, 1.0, 500.0, 1000.0]), " ▁▄▇");
    assert_eq!(sparkline(&[0.0, 0.0]), "  ");
}
