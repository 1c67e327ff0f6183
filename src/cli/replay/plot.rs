//! Hit ratio against cache size, as SVG.

use std::fmt::{self, Write};

use super::report::percent;
use super::run::{Limit, Outcome};
use crate::terminal::escape;
use crate::units::{format_count, format_size};

const WIDTH: f64 = 760.0;
const PANEL_HEIGHT: f64 = 440.0;
// The edges of a panel's plotting area.
const LEFT: f64 = 70.0;
const RIGHT: f64 = 630.0;
const TOP: f64 = 56.0;
const BOTTOM: f64 = 380.0;
/// Keeps the first and last points off the edges.
const INSET: f64 = 24.0;
/// A generous width for one character of a tick label.
const CHARACTER_WIDTH: f64 = 8.0;
const MAX_TITLE_CHARS: usize = 50;
/// A colour that colour-blind readers can tell apart, and a dash that shows through an equal line.
const STYLES: [(&str, &str); 4] = [
    ("#0072B2", "none"),
    ("#D55E00", "8 4"),
    ("#009E73", "2 4"),
    ("#CC79A7", "10 4 2 4"),
];

/// Sizes in bytes and in entries share no axis, so each kind gets a panel.
struct Axis {
    title: &'static str,
    size_of: fn(Limit) -> Option<u64>,
    label: fn(u64) -> String,
}

const AXES: [Axis; 2] = [
    Axis {
        title: "Cache size",
        size_of: Limit::bytes,
        label: format_size,
    },
    Axis {
        title: "Cache size in entries",
        size_of: Limit::entries,
        label: format_count,
    },
];

struct Point {
    policy: String,
    size: u64,
    hit_ratio: f64,
}

pub fn svg(trace_name: &str, outcomes: &[Outcome]) -> Result<String, fmt::Error> {
    let panels: Vec<Panel> = AXES
        .iter()
        .filter_map(|axis| Panel::new(axis, outcomes))
        .collect();
    let height = PANEL_HEIGHT * panels.len() as f64;
    let title = format!("Hit ratio on {}", xml_text(trace_name));
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img" font-family="sans-serif" font-size="13" fill="#222">
<title>{title}</title>
<rect width="{WIDTH}" height="{height}" fill="#fff"/>
<text x="{LEFT}" y="32" font-size="17" font-weight="bold">{title}</text>
"##
    );
    for (index, panel) in panels.iter().enumerate() {
        let offset = PANEL_HEIGHT * index as f64;
        writeln!(svg, r#"<g transform="translate(0 {offset})">"#)?;
        panel.draw_ratio_axis(&mut svg)?;
        panel.draw_size_axis(&mut svg)?;
        panel.draw_policies(&mut svg)?;
        svg += "</g>\n";
    }
    Ok(svg + "</svg>\n")
}

fn xml_text(text: &str) -> String {
    let mut short: String = text.chars().take(MAX_TITLE_CHARS).collect();
    if short.len() < text.len() {
        short += "...";
    }
    escape(short)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

struct Panel {
    axis: &'static Axis,
    /// By size; never empty.
    points: Vec<Point>,
    /// Percentage points between grid lines, and at the top one.
    step: usize,
    ceiling: usize,
}

impl Panel {
    fn new(axis: &'static Axis, outcomes: &[Outcome]) -> Option<Self> {
        let point = |outcome: &Outcome| {
            Some(Point {
                policy: outcome.policy.to_string(),
                size: (axis.size_of)(outcome.limit)?,
                hit_ratio: outcome.hit_ratio(),
            })
        };
        let mut points: Vec<Point> = outcomes.iter().filter_map(point).collect();
        points.sort_by_key(|point| point.size);
        let highest = points
            .iter()
            .map(|point| point.hit_ratio)
            .reduce(f64::max)?;
        let highest = ((highest * 100.0).ceil() as usize).max(1);
        let step = [1, 2, 5].into_iter().find(|step| highest <= step * 8);
        let step = step.unwrap_or(10);
        Some(Self {
            axis,
            points,
            step,
            ceiling: highest.next_multiple_of(step),
        })
    }

    fn x(&self, size: u64) -> f64 {
        let log = |size: u64| (size as f64).ln();
        let (first, last) = (self.points[0].size, self.points[self.points.len() - 1].size);
        let span = log(last) - log(first);
        let share = if span > 0.0 {
            (log(size) - log(first)) / span
        } else {
            0.5
        };
        LEFT + INSET + share * (RIGHT - LEFT - 2.0 * INSET)
    }

    fn y(&self, ratio: f64) -> f64 {
        BOTTOM - ratio * 100.0 / self.ceiling as f64 * (BOTTOM - TOP)
    }

    fn draw_ratio_axis(&self, svg: &mut String) -> fmt::Result {
        for percent in (0..=self.ceiling).step_by(self.step) {
            let y = self.y(percent as f64 / 100.0);
            let colour = if percent == 0 { "#222" } else { "#ddd" };
            let (label_x, label_y) = (LEFT - 8.0, y + 4.0);
            writeln!(
                svg,
                r#"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="{colour}"/><text x="{label_x}" y="{label_y:.1}" text-anchor="end">{percent}%</text>"#
            )?;
        }
        let middle = (TOP + BOTTOM) / 2.0;
        writeln!(
            svg,
            r#"<text transform="translate(20 {middle}) rotate(-90)" text-anchor="middle">Hit ratio</text>"#
        )
    }

    fn draw_size_axis(&self, svg: &mut String) -> fmt::Result {
        let mut free_from = 0.0;
        for same_size in self.points.chunk_by(|a, b| a.size == b.size) {
            let size = same_size[0].size;
            let (x, label) = (self.x(size), (self.axis.label)(size));
            writeln!(svg, r##"<path d="M{x:.1} {BOTTOM}v5" stroke="#222"/>"##)?;
            let half_width = (label.len() + 1) as f64 * CHARACTER_WIDTH / 2.0;
            if x - half_width >= free_from {
                free_from = x + half_width;
                let y = BOTTOM + 20.0;
                writeln!(
                    svg,
                    r#"<text x="{x:.1}" y="{y}" text-anchor="middle">{label}</text>"#
                )?;
            }
        }
        let (x, y, title) = ((LEFT + RIGHT) / 2.0, BOTTOM + 44.0, self.axis.title);
        writeln!(
            svg,
            r#"<text x="{x}" y="{y}" text-anchor="middle">{title} (log scale)</text>"#
        )
    }

    fn draw_policies(&self, svg: &mut String) -> fmt::Result {
        let mut policies: Vec<&str> = self.points.iter().map(|point| &*point.policy).collect();
        policies.sort_unstable();
        policies.dedup();
        for (index, policy) in policies.into_iter().enumerate() {
            let (colour, dashes) = STYLES[index % STYLES.len()];
            let stroke = format!(
                r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#
            );
            let mut line = String::new();
            for point in self.points.iter().filter(|point| point.policy == policy) {
                let (x, y) = (self.x(point.size), self.y(point.hit_ratio));
                let (size, ratio) = ((self.axis.label)(point.size), percent(point.hit_ratio));
                write!(line, "{x:.1},{y:.1} ")?;
                writeln!(
                    svg,
                    r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"><title>{policy} at {size}: {ratio}</title></circle>"#
                )?;
            }
            writeln!(svg, r#"<polyline points="{}" {stroke}/>"#, line.trim_end())?;
            let (x, y) = (RIGHT + 16.0, TOP + 8.0 + 22.0 * index as f64);
            let (text_x, text_y) = (x + 38.0, y + 4.0);
            writeln!(
                svg,
                r#"<path d="M{x} {y}h30" {stroke}/><text x="{text_x}" y="{text_y}">{policy}</text>"#
            )?;
        }
        Ok(())
    }
}
