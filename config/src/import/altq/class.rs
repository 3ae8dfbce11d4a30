//! The options of an ALTQ class.

use weir_schedulers::{Buffer, MICROSECOND, MILLISECOND, Nanos};

use super::{Discipline, NO_EQUAL, bits_a_second, queue_limit};
use crate::Problem;
use crate::import::hfsc::Curves;
use crate::import::remarks::Remarks;
use crate::import::words::Words;
use crate::text::quoted;
use crate::units::parse_number;

#[derive(Debug, Default)]
pub(super) struct Class {
    pub name: String,
    pub line: u32,
    /// 0 at the top.
    pub depth: usize,
    pub children: Vec<usize>,
    pub priority: Option<u32>,
    pub default: bool,
    pub is_control: bool,
    pub borrows: bool,
    pub clears_dscp: bool,
    pub buffer: Option<Buffer>,
    /// `pbandwidth` or `pshare`: a percentage of the interface.
    pub percent: Option<f64>,
    /// CBQ's `exactbandwidth` and JoBS's `arc` count as link shares.
    pub curves: Curves,
    pub max_delay: Option<Nanos>,
    pub max_loss: Option<f64>,
    /// The next class's delay and loss over this one's.
    pub delay_factor: Option<f64>,
    pub loss_factor: Option<f64>,
}

impl Class {
    pub fn new(name: &str, line: u32) -> Self {
        Self {
            name: name.into(),
            line,
            ..Self::default()
        }
    }

    pub fn read_options(
        &mut self,
        discipline: Discipline,
        parent: &str,
        words: &mut Words,
        remarks: &mut Remarks,
    ) -> Result<(), Problem> {
        use Discipline::{Cbq, Hfsc, Jobs};
        // ALTQ knows CBQ's control class by this name too.
        self.is_control = discipline == Cbq && self.name == "ctl_class";
        while let Some(option) = words.keyword() {
            match (discipline, option.as_str()) {
                (_, "priority") => self.priority = Some(words.integer(0..=65_535)?),
                (_, "default") => self.default = true,
                (_, "cleardscp") => self.clears_dscp = true,
                (_, "qlimit") => self.buffer = queue_limit(words)?.map(Buffer::Packets),
                (_, "red" | "rio" | "ecn" | "flowvalve") => {
                    let advice = "the class drops from the tail; `scheduler: fq_codel` drops early";
                    remarks.left_out(self.line, &option, advice);
                }
                (_, "admission") => {
                    let what = format!("admission {}", words.value()?);
                    remarks.left_out(self.line, &what, NO_EQUAL);
                }
                (Jobs, "adc" | "alc" | "arc" | "rdc" | "rlc") => self.objective(&option, words)?,
                (Cbq, "control") => self.is_control = true,
                (Cbq, "borrow") => {
                    self.borrows = true;
                    if words.peek() == Some(parent) {
                        words.value()?;
                    }
                }
                (Cbq, "maxdelay") => {
                    let time = words.integer(0..=3_600_000)? * MILLISECOND;
                    self.buffer = (time > 0).then_some(Buffer::Time(time));
                }
                (Cbq, "pbandwidth") | (Hfsc, "pshare") => {
                    let number = words.value()?;
                    let whole = crate::units::parse_integer(number, 0..=100u8).map(f64::from);
                    self.percent = Some(whole.or_else(|_| parse_number(number, 0.0..=100.0))?);
                }
                (Cbq, "exactbandwidth") => self.curves.link_share = bits_a_second(words.value()?)?,
                (Hfsc, "grate") => self.curves.set("rt", bits_a_second(words.value()?)?)?,
                (Hfsc, "bandwidth") => self.curves.set("sc", bits_a_second(words.value()?)?)?,
                (Hfsc, "ulimit") => self.curves.set("ul", bits_a_second(words.value()?)?)?,
                (Hfsc, _) if option.starts_with('[') => self.bracketed(option, words, remarks)?,
                _ => remarks.left_out(self.line, &words.option(), NO_EQUAL),
            }
        }
        Ok(())
    }

    fn objective(&mut self, option: &str, words: &mut Words) -> Result<(), Problem> {
        if words.take("-1") || words.take("\u{2212}1") {
            return Ok(());
        }
        let factor = |text| parse_number(text, 1e-6..=1e6).map(Some);
        match option {
            "adc" => self.max_delay = Some(words.integer(1..=3_600_000_000)? * MICROSECOND),
            "alc" => self.max_loss = Some(parse_number(words.value()?, 0.0..=1.0)?),
            "arc" => self.curves.link_share = bits_a_second(words.value()?)?,
            "rdc" => self.delay_factor = factor(words.value()?)?,
            _ => self.loss_factor = factor(words.value()?)?,
        }
        Ok(())
    }

    /// Reads `[KIND M1 D M2]`, which starts with the word `text`.
    fn bracketed(
        &mut self,
        mut text: String,
        words: &mut Words,
        remarks: &mut Remarks,
    ) -> Result<(), Problem> {
        while !text.ends_with(']') {
            text.push(' ');
            text += words.value()?;
        }
        let parts = Vec::from_iter(text.trim_matches(['[', ']']).split_whitespace());
        let [kind, first, duration, lasting] = parts[..] else {
            let problem = format!("{} is not a service curve", quoted(&text));
            return Err(Problem::new(problem, "write it as in [rt 10M 20 2M]"));
        };
        let lasting = bits_a_second(lasting)?;
        if duration != "0" && bits_a_second(first)? != lasting {
            remarks.two_piece_curve(self.line, &text);
        }
        self.curves.set(kind, lasting)
    }
}
