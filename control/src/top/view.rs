//! What the user has chosen to see, and the keys that change it.

use std::cmp::Ordering;

use anyhow::Result;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use weir_engine::LinkReport;

use super::history::History;
use crate::socket::protocol::{Order, Selection, Status};
use crate::view::classes::{self, Row};

/// The most subscribers of a link that are fetched: the first by the order chosen.
const SUBSCRIBERS: usize = 200;
const PAGE_ROWS: isize = 10;

#[derive(Default)]
pub struct View {
    pub(super) status: Status,
    pub(super) history: History,
    /// Why the status is old.
    pub(super) trouble: Option<String>,
    pub(super) link: usize,
    /// The class under the cursor; the first if there is none of this name.
    cursor: String,
    /// The first row on the screen.
    pub(super) scroll: usize,
    /// None is the config's.
    pub(super) order: Option<Order>,
    pub(super) search: String,
    pub(super) is_typing: bool,
    pub(super) is_paused: bool,
}

/// What a key asks of the caller.
#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    Stay,
    /// The selection has changed.
    Ask,
    Quit,
}

impl View {
    /// What to fetch.
    pub fn selection(&self) -> Selection {
        Selection {
            class: None,
            search: Some(self.search.clone()).filter(|text| !text.is_empty()),
            subscribers: Some(SUBSCRIBERS),
            order: self.order.unwrap_or_default(),
        }
    }

    pub fn receive(&mut self, news: Result<Status>) {
        self.trouble = news.as_ref().err().map(ToString::to_string);
        if let (Ok(status), false) = (news, self.is_paused) {
            self.history.record(&status.report);
            self.link = self.link.min(status.report.links.len().saturating_sub(1));
            self.status = status;
        }
    }

    pub fn press(&mut self, key: KeyEvent) -> Outcome {
        let before = self.selection();
        let links = self.status.report.links.len().max(1);
        match (key.code, self.is_typing) {
            (KeyCode::Char('c'), _) if key.modifiers.contains(KeyModifiers::CONTROL) => {
                return Outcome::Quit;
            }
            (KeyCode::Char(character), true) => self.search.push(character),
            (KeyCode::Backspace, true) => drop(self.search.pop()),
            (KeyCode::Enter, _) => self.is_typing = false,
            (KeyCode::Esc, _) => (self.search, self.is_typing) = (String::new(), false),
            (KeyCode::Char('q'), _) => return Outcome::Quit,
            (KeyCode::Char('/'), _) => self.is_typing = true,
            (KeyCode::Char('s'), _) => self.order = next_order(self.order),
            (KeyCode::Char(' '), _) => self.is_paused = !self.is_paused,
            (KeyCode::Tab | KeyCode::Right, _) => self.link = (self.link + 1) % links,
            (KeyCode::BackTab | KeyCode::Left, _) => self.link = (self.link + links - 1) % links,
            (KeyCode::Down | KeyCode::Char('j'), _) => self.step(1),
            (KeyCode::Up | KeyCode::Char('k'), _) => self.step(-1),
            (KeyCode::PageDown, _) => self.step(PAGE_ROWS),
            (KeyCode::PageUp, _) => self.step(-PAGE_ROWS),
            (KeyCode::End | KeyCode::Char('G'), _) => self.step(isize::MAX),
            (KeyCode::Home | KeyCode::Char('g'), _) => self.step(isize::MIN),
            _ => {}
        }
        if self.selection() == before {
            return Outcome::Stay;
        }
        self.is_paused = false;
        Outcome::Ask
    }

    /// The link that is shown, with its name.
    pub(super) fn shown_link(&self) -> Option<(&str, &LinkReport)> {
        let (name, link) = self.status.report.links.get_index(self.link)?;
        Some((name, link))
    }

    /// The rows of that link, and the one under the cursor.
    pub(super) fn rows(&self) -> (Vec<Row<'_>>, usize) {
        let compare = |a: &Row, b: &Row| {
            let by = |order| weight(b, order).total_cmp(&weight(a, order));
            self.order.map_or(Ordering::Equal, by)
        };
        let rows = self
            .shown_link()
            .map(|(_, link)| classes::rows(link, compare));
        let rows = rows.unwrap_or_default();
        let cursor = rows.iter().position(|row| row.name == self.cursor);
        (rows, cursor.unwrap_or(0))
    }

    fn step(&mut self, by: isize) {
        let (rows, cursor) = self.rows();
        let row = rows.get(cursor.saturating_add_signed(by)).or(rows.last());
        self.cursor = row.map(|row| row.name.into()).unwrap_or_default();
    }
}

fn next_order(order: Option<Order>) -> Option<Order> {
    match order {
        None => Some(Order::Rate),
        Some(Order::Rate) => Some(Order::Delay),
        Some(Order::Delay) => Some(Order::Loss),
        Some(Order::Loss) => Some(Order::Queue),
        Some(Order::Queue) => None,
    }
}

fn weight(row: &Row, order: Order) -> f64 {
    match order {
        Order::Rate => row.class.sent_bytes as f64,
        Order::Delay => row.class.delay_seconds.mean,
        Order::Loss => classes::loss(row.class),
        Order::Queue => row.class.queued_packets as f64,
    }
}
