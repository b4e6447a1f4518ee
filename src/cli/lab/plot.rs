//! Draws the SVG plot of `wherefore bench`, with one panel for each parameter that is varied.

use std::path::Path;

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::cli::session::Result;

const FONT: &str = "sans-serif";
const COLOURS: [RGBColor; 2] = [RGBColor(0x2b, 0x5f, 0xad), RGBColor(0xc2, 0x4a, 0x1e)];
const SAT: RGBColor = RGBColor(0x1d, 0x80, 0x4c);
const PANEL_WIDTH: u32 = 520;
const PANEL_HEIGHT: u32 = 360;

pub(super) struct Point {
    pub(super) x: f64,
    /// The median time to solve, in seconds.
    pub(super) median: f64,
    /// The share of the instances that are satisfiable.
    pub(super) sat: f64,
    /// The share of the instances that ran out of time.
    pub(super) unknown: f64,
}

impl Point {
    /// Whether most instances ran out of time, so that the median is only a lower bound.
    pub(super) fn timed_out(&self) -> bool {
        self.unknown > 0.5
    }
}

/// One solver's points.
pub(super) struct Series {
    pub(super) solver: &'static str,
    pub(super) points: Vec<Point>,
}

pub(super) struct Panel {
    pub(super) axis: &'static str,
    pub(super) logarithmic: bool,
    /// Whether to show the share of satisfiable instances too.
    pub(super) with_sat: bool,
    pub(super) series: Vec<Series>,
}

pub(super) fn draw(path: &Path, caption: &str, panels: &[Panel]) -> Result<()> {
    let rows = panels.len().div_ceil(2);
    let root = SVGBackend::new(path, (2 * PANEL_WIDTH, rows as u32 * PANEL_HEIGHT + 40))
        .into_drawing_area();
    root.fill(&WHITE)?;
    let areas = root
        .margin(12, 0, 0, 0)
        .titled(caption, (FONT, 18))?
        .split_evenly((rows, panels.len().min(2)));
    panels.iter().zip(&areas).try_for_each(|(panel, area)| draw_panel(area, panel))?;
    Ok(root.present()?)
}

fn duration(seconds: f64) -> String {
    let (scale, unit) = if seconds < 0.999e-3 {
        (1e6, "µs")
    } else if seconds < 0.999 {
        (1e3, "ms")
    } else {
        (1.0, "s")
    };
    format!("{:.0} {unit}", seconds * scale)
}

fn draw_panel(area: &DrawingArea<SVGBackend, Shift>, panel: &Panel) -> Result<()> {
    let place = |point: &Point| if panel.logarithmic { point.x.max(1.0).log10() } else { point.x };
    let points = || panel.series.iter().flat_map(|series| &series.points);
    let (left, right) = points().map(place).minmax().into_option().unwrap_or_default();
    let (low, high) = points()
        .map(|point| point.median.max(1e-7).log10())
        .minmax()
        .into_option()
        .unwrap_or_default();
    let pad = ((right - left) * 0.04).max(0.005);
    let xs = left - pad..right + pad;
    let title = if panel.with_sat {
        "The phase transition".to_owned()
    } else {
        format!("Time against {}", panel.axis)
    };
    let mut chart = ChartBuilder::on(area)
        .caption(title, (FONT, 21))
        .margin(14)
        .x_label_area_size(42)
        .y_label_area_size(62)
        .right_y_label_area_size(if panel.with_sat { 46 } else { 0 })
        .build_cartesian_2d(
            xs.clone(),
            // Extend the axis slightly past whole powers of ten. Otherwise rounding drops the
            // labels at its ends.
            (0.9 * 10_f64.powf(low.floor())..1.1 * 10_f64.powf(high.floor() + 1.0)).log_scale(),
        )?
        .set_secondary_coord(xs, -0.02..1.02);
    let label = |&x: &f64| match (panel.logarithmic, panel.with_sat) {
        (_, true) => format!("{x:.2}"),
        _ if (x - x.round()).abs() > 1e-6 => String::new(),
        (true, _) => format!("{:.0}", 10_f64.powf(x)),
        _ => format!("{x:.0}"),
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .x_labels(7)
        .y_labels(8)
        .label_style((FONT, 16))
        .x_desc(if panel.with_sat {
            "share of pairs of steps that are separated"
        } else {
            panel.axis
        })
        .x_label_formatter(&label)
        .y_label_formatter(&|&seconds| duration(seconds))
        .draw()?;

    let key = |colour: RGBColor| {
        move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2))
    };
    for (Series { solver, points }, colour) in panel.series.iter().zip(COLOURS) {
        let line = points.iter().map(|point| (place(point), point.median));
        let timed_out = points.iter().any(|point| point.timed_out());
        let name = format!("{solver}{}", if timed_out { " (hollow: timed out)" } else { "" });
        chart
            .draw_series(LineSeries::new(line, colour.stroke_width(2)))?
            .label(name)
            .legend(key(colour));
        let style = |point: &Point| {
            if point.timed_out() { colour.stroke_width(2) } else { colour.filled() }
        };
        chart.draw_series(
            points.iter().map(|point| Circle::new((place(point), point.median), 4, style(point))),
        )?;
    }
    if panel.with_sat {
        chart
            .configure_secondary_axes()
            .label_style((FONT, 16))
            .y_labels(6)
            .y_label_formatter(&|share: &f64| format!("{:.0}%", share.abs() * 100.0))
            .draw()?;
        let line = points().map(|point| (point.x, point.sat));
        chart
            .draw_secondary_series(LineSeries::new(line, SAT.stroke_width(2)))?
            .label("satisfiable")
            .legend(key(SAT));
    }
    if panel.with_sat || panel.series.len() > 1 || points().any(|point| point.timed_out()) {
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .label_font((FONT, 16))
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(())
}
