//! A TCP connection through the link: NewReno (RFC 5681 and 6582), with ECN (RFC 3168) and the
//! retransmission timer of RFC 6298.
//!
//! It counts whole segments. The receiver acknowledges each one at once, and the way back neither
//! queues nor loses. There is no handshake and no selective acknowledgement.

use std::collections::{BTreeSet, VecDeque};

use rand::RngExt;
use weir_schedulers::{Flags, MILLISECOND, Nanos, SECOND};

use super::{Activity, Jitter, Random};
use crate::NEVER;
use crate::driver::Departure;

/// RFC 6928's.
const INITIAL_WINDOW: f64 = 10.0;
const DUPLICATES_FOR_LOSS: u32 = 3;
/// Linux's least margin over the round trip. The RFC's whole second would make rare timeouts
/// decide the results.
const LEAST_TIMEOUT: Nanos = 200 * MILLISECOND;
const LONGEST_TIMEOUT: Nanos = 60 * SECOND;

#[derive(Clone, Debug)]
pub(super) struct Settings {
    /// Round trips without the link's own delay. Flows take them in turn.
    pub rtts: Vec<Nanos>,
    /// The receiver's window in segments.
    pub window: u64,
    /// Without one, it always has data.
    pub transfer: Option<Transfer>,
}

/// Sends so much, waits until it is acknowledged, pauses, and starts over.
#[derive(Clone, Copy, Debug)]
pub(super) struct Transfer {
    pub segments: u64,
    pub pause: Nanos,
    pub jitter: Jitter,
}

pub(super) struct Connection<'a> {
    settings: &'a Settings,
    activity: Activity,
    rtt: Nanos,
    /// How far into each span of activity it starts, so that a source's flows are not in step.
    offset: Nanos,
    now: Nanos,
    /// When the application next starts or stops writing.
    application_at: Nanos,
    sender: Sender,
    receiver: Receiver,
    /// On their way back, in order.
    acks: VecDeque<Ack>,
}

struct Ack {
    arrival: Nanos,
    /// The first segment that the receiver lacks.
    number: u64,
    congested: bool,
    /// When the segment that caused it was sent.
    echo: Nanos,
}

impl<'a> Connection<'a> {
    pub fn new(settings: &'a Settings, activity: Activity, flow: u32, phase: f64) -> Self {
        let rtt = settings.rtts[flow as usize % settings.rtts.len()];
        let cycle = rtt + settings.transfer.map_or(0, |transfer| transfer.pause);
        let offset = (phase * cycle.min(activity.stop - activity.start) as f64) as Nanos;
        Self {
            settings,
            activity,
            rtt,
            offset,
            now: 0,
            application_at: activity.start + offset,
            sender: Sender::new(settings.window, rtt),
            receiver: Receiver::default(),
            acks: VecDeque::new(),
        }
    }

    pub fn next_time(&self) -> Nanos {
        if self.sender.may_send() {
            return self.now;
        }
        let ack = self.acks.front().map_or(NEVER, |ack| ack.arrival);
        ack.min(self.sender.timer).min(self.application_at)
    }

    /// Does what is due, and returns the number of a segment to send, if one may go.
    pub fn step(&mut self, now: Nanos, random: &mut Random) -> Option<u64> {
        self.now = now;
        while let Some(ack) = self.acks.front().filter(|ack| ack.arrival <= now) {
            self.sender.take_ack(ack);
            self.acks.pop_front();
        }
        if self.sender.timer <= now {
            self.sender.time_out(now);
        }
        if self.application_at <= now {
            self.write(now);
        }
        if let Some(transfer) = self.settings.transfer
            && self.application_at == NEVER
            && self.sender.unacknowledged == self.sender.written
            && self.activity.span(now).0 != NEVER
        {
            let pause = transfer.jitter.vary(transfer.pause as f64, random) as Nanos;
            self.application_at = now + pause;
        }
        self.sender.send(now)
    }

    fn write(&mut self, now: Nanos) {
        let (start, stop) = self.activity.span(now);
        let sender = &mut self.sender;
        (sender.written, self.application_at) = match self.settings.transfer {
            _ if now < start => (sender.highest, start.saturating_add(self.offset)),
            None => (u64::MAX, stop),
            Some(transfer) => (sender.written + transfer.segments, NEVER),
        };
    }

    /// Takes a segment that the link has sent.
    pub fn deliver(&mut self, segment: u64, departure: Departure, random: &mut Random) {
        // Up to a packet's time of noise, or flows lock step with a full buffer and the same ones
        // always lose: Floyd and Jacobson's phase effect.
        let noise = random.random_range(0..=departure.end - departure.start);
        let arrival = departure.end.saturating_add(self.rtt + noise);
        self.acks.push_back(Ack {
            arrival: arrival.max(self.acks.back().map_or(0, |ack| ack.arrival)),
            number: self.receiver.take(segment),
            congested: departure.packet.flags.any(Flags::CONGESTED),
            echo: departure.packet.arrival,
        });
    }
}

#[derive(Default)]
struct Receiver {
    expected: u64,
    /// Segments beyond a hole.
    held: BTreeSet<u64>,
}

impl Receiver {
    /// Returns the first segment that it then lacks.
    fn take(&mut self, segment: u64) -> u64 {
        if segment > self.expected {
            self.held.insert(segment);
        } else if segment == self.expected {
            self.expected += 1;
            while self.held.remove(&self.expected) {
                self.expected += 1;
            }
        }
        self.expected
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    /// Mending losses, one a round trip.
    Recovery {
        restarted_timer: bool,
    },
}

struct Sender {
    /// The segments that the application has given it.
    written: u64,
    unacknowledged: u64,
    next: u64,
    /// One past the highest ever sent.
    highest: u64,
    /// The congestion window, the slow-start threshold and the receiver's window.
    window: f64,
    threshold: f64,
    most_window: u64,
    phase: Phase,
    duplicates: u32,
    /// Until this is acknowledged, signs of loss are of a loss already answered.
    recover: u64,
    /// Until more than this is acknowledged, the window is not cut again.
    cut_at: Option<u64>,
    resend_first: bool,
    smoothed_rtt: Nanos,
    rtt_variation: Nanos,
    backoff: u32,
    timer: Nanos,
    last_sent: Nanos,
}

impl Sender {
    fn new(most_window: u64, rtt: Nanos) -> Self {
        Self {
            written: 0,
            unacknowledged: 0,
            next: 0,
            highest: 0,
            window: INITIAL_WINDOW,
            threshold: f64::INFINITY,
            most_window,
            phase: Phase::Open,
            duplicates: 0,
            recover: 0,
            cut_at: None,
            resend_first: false,
            smoothed_rtt: rtt,
            rtt_variation: rtt / 2,
            backoff: 0,
            timer: NEVER,
            last_sent: 0,
        }
    }

    fn flight(&self) -> u64 {
        self.next - self.unacknowledged
    }

    fn may_send(&self) -> bool {
        let window = (self.window as u64).min(self.most_window);
        self.resend_first || (self.next < self.written && self.flight() < window)
    }

    fn send(&mut self, now: Nanos) -> Option<u64> {
        if !self.may_send() {
            return None;
        }
        if self.timer == NEVER {
            if now - self.last_sent > self.timeout() {
                self.window = self.window.min(INITIAL_WINDOW);
            }
            self.restart_timer(now);
        }
        self.last_sent = now;
        if std::mem::take(&mut self.resend_first) {
            return Some(self.unacknowledged);
        }
        self.next += 1;
        self.highest = self.highest.max(self.next);
        Some(self.next - 1)
    }

    fn timeout(&self) -> Nanos {
        let margin = self.rtt_variation.saturating_mul(4).max(LEAST_TIMEOUT);
        let timeout = self.smoothed_rtt.saturating_add(margin);
        timeout
            .saturating_mul(1 << self.backoff)
            .min(LONGEST_TIMEOUT)
    }

    fn restart_timer(&mut self, now: Nanos) {
        self.timer = now + self.timeout();
    }

    fn take_ack(&mut self, ack: &Ack) {
        if ack.number > self.unacknowledged {
            self.advance(ack);
        } else if self.flight() > 0 {
            self.take_duplicate();
        }
        if ack.congested && self.phase == Phase::Open && self.halve_threshold() {
            self.window = self.window.min(self.threshold);
        }
    }

    fn advance(&mut self, ack: &Ack) {
        let now = ack.arrival;
        let acknowledged = (ack.number - self.unacknowledged) as f64;
        let window_is_used = 2.0 * self.flight() as f64 >= self.window;
        (self.unacknowledged, self.next) = (ack.number, self.next.max(ack.number));
        (self.duplicates, self.backoff, self.resend_first) = (0, 0, false);
        self.measure(now - ack.echo);
        match self.phase {
            Phase::Recovery { restarted_timer } if ack.number < self.recover => {
                self.window = (self.window - acknowledged).max(0.0) + 1.0;
                self.resend_first = true;
                self.phase = Phase::Recovery {
                    restarted_timer: true,
                };
                // With many losses in one window, a timeout is the quicker way out.
                if restarted_timer {
                    return;
                }
            }
            Phase::Recovery { .. } => {
                self.phase = Phase::Open;
                self.window = self.threshold.min(self.flight().max(1) as f64 + 1.0);
            }
            Phase::Open if !window_is_used => {}
            Phase::Open if self.window < self.threshold => self.window += 1.0,
            Phase::Open => self.window += 1.0 / self.window,
        }
        self.timer = NEVER;
        if self.unacknowledged < self.highest {
            self.restart_timer(now);
        }
    }

    fn take_duplicate(&mut self) {
        self.duplicates += 1;
        if self.phase != Phase::Open {
            self.window += 1.0;
        } else if self.duplicates == DUPLICATES_FOR_LOSS && self.unacknowledged >= self.recover {
            self.halve_threshold();
            self.window = self.threshold + f64::from(DUPLICATES_FOR_LOSS);
            self.phase = Phase::Recovery {
                restarted_timer: false,
            };
            (self.recover, self.resend_first) = (self.highest, true);
        }
    }

    /// Returns false, and does nothing, if it has done so for this window of data.
    fn halve_threshold(&mut self) -> bool {
        let is_due = self
            .cut_at
            .is_none_or(|cut_at| self.unacknowledged > cut_at);
        if is_due {
            self.threshold = (self.window.min(self.flight() as f64) / 2.0).max(2.0);
            self.cut_at = Some(self.highest);
        }
        is_due
    }

    fn time_out(&mut self, now: Nanos) {
        if self.phase != Phase::Open {
            self.threshold = (self.threshold / 2.0).max(2.0);
        } else if self.backoff == 0 {
            self.halve_threshold();
        }
        (self.window, self.phase, self.duplicates) = (1.0, Phase::Open, 0);
        // What is sent again in vain brings duplicates of the very last acknowledgement too.
        (self.next, self.recover) = (self.unacknowledged, self.highest + 1);
        self.resend_first = false;
        self.backoff = (self.backoff + 1).min(16);
        self.restart_timer(now);
    }

    fn measure(&mut self, rtt: Nanos) {
        let error = self.smoothed_rtt.abs_diff(rtt);
        self.rtt_variation = self.rtt_variation - self.rtt_variation / 4 + error / 4;
        self.smoothed_rtt = self.smoothed_rtt - self.smoothed_rtt / 8 + rtt / 8;
    }
}
