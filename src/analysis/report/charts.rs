//! Computes the report's bar charts: the trend of failed cases over time, and the rankings of
//! people, tasks or roles.

use std::collections::BTreeMap;

use itertools::Itertools;
use jiff::ToSpan;
use jiff::civil::Date;

/// The most bars that a ranking has.
const BARS: usize = 6;
/// A period with no cases gets an empty column in the trend, but only within this many days of the
/// earliest case.
const FILLED_DAYS: usize = 3650;

/// The period that one column of the trend covers.
#[derive(Clone, Copy)]
enum Unit {
    Day,
    Week,
    Month,
    Quarter,
    Year,
}

impl Unit {
    /// Returns a unit that divides `days` into about twenty columns or fewer. `Year` may give more.
    fn for_days(days: i32) -> Self {
        match days {
            ..15 => Self::Day,
            15..85 => Self::Week,
            85..580 => Self::Month,
            580..1750 => Self::Quarter,
            _ => Self::Year,
        }
    }

    fn name(self) -> &'static str {
        ["day", "week", "month", "quarter", "year"][self as usize]
    }

    /// Returns the first day of the period that contains `day`.
    fn start(self, day: Date) -> Date {
        match self {
            Self::Day => day,
            Self::Week => day.saturating_sub(day.weekday().to_monday_zero_offset().days()),
            Self::Month => day.first_of_month(),
            Self::Quarter => {
                day.first_of_year().saturating_add(((day.month() - 1) / 3 * 3).months())
            }
            Self::Year => day.first_of_year(),
        }
    }

    fn label(self, start: Date) -> String {
        match self {
            Self::Day | Self::Week => start.strftime("%-d %b").to_string(),
            Self::Month => start.strftime("%b %Y").to_string(),
            Self::Quarter => format!("Q{} {}", start.month() / 3 + 1, start.year()),
            Self::Year => start.year().to_string(),
        }
    }
}

pub(super) struct Trend {
    pub(super) caption: String,
    pub(super) columns: Vec<Column>,
}

#[derive(Default)]
pub(super) struct Column {
    pub(super) label: String,
    pub(super) total: usize,
    pub(super) failed: usize,
}

impl Trend {
    /// Builds the trend from the day on which each case began, and whether the case failed. Returns
    /// `None` if there are no cases.
    pub(super) fn new(cases: impl Iterator<Item = (Date, bool)>) -> Option<Self> {
        let mut days = BTreeMap::<Date, Column>::new();
        for (day, has_failed) in cases {
            let counts = days.entry(day).or_default();
            counts.total += 1;
            counts.failed += usize::from(has_failed);
        }
        let (first, last) = (*days.first_key_value()?.0, *days.last_key_value()?.0);
        let unit = Unit::for_days(first.until(last).ok()?.get_days());

        let mut periods = BTreeMap::<Date, Column>::new();
        // Periods with no cases get a column too, but one stray date must not add centuries of
        // empty columns.
        for day in first.series(1.day()).take_while(|day| *day <= last).take(FILLED_DAYS) {
            periods.entry(unit.start(day)).or_default();
        }
        for (day, counts) in days {
            let period = periods.entry(unit.start(day)).or_default();
            period.total += counts.total;
            period.failed += counts.failed;
        }
        let labelled = |(start, column)| Column { label: unit.label(start), ..column };
        let caption = format!("Cases that failed, by the {} they began", unit.name());
        Some(Self { caption, columns: periods.into_iter().map(labelled).collect() })
    }

    /// Returns `count` as a percentage of the tallest column. The result is rounded up, so that a
    /// single failed case stays visible.
    pub(super) fn percent(&self, count: usize) -> usize {
        let tallest = self.columns.iter().map(|column| column.total).max().unwrap_or(0);
        (100 * count).div_ceil(tallest.max(1))
    }
}

pub(super) struct Ranking {
    pub(super) title: &'static str,
    pub(super) bars: Vec<Bar>,
    /// The number of entries that rank too low to get a bar.
    pub(super) others: usize,
}

pub(super) struct Bar {
    pub(super) label: String,
    pub(super) count: usize,
    /// The bar's length, as a percentage of the longest bar.
    pub(super) percent: usize,
}

impl Ranking {
    /// Ranks the largest counts. Returns `None` if no count is above 0.
    pub(super) fn new(
        title: &'static str,
        counts: impl IntoIterator<Item = (String, usize)>,
    ) -> Option<Self> {
        let mut sorted = counts.into_iter().filter(|(_, count)| *count > 0).collect_vec();
        sorted.sort_by(|(a, a_count), (b, b_count)| b_count.cmp(a_count).then(a.cmp(b)));
        let (longest, others) = (sorted.first()?.1, sorted.len().saturating_sub(BARS));
        let bar = |(label, count): (String, usize)| Bar {
            label,
            count,
            percent: (100 * count).div_ceil(longest),
        };
        Some(Self { title, bars: sorted.into_iter().take(BARS).map(bar).collect(), others })
    }
}
