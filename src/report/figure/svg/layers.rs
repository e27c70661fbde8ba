//! Draws each kind of layer, its sample in the legend, and labels where they cover nothing else.

use super::super::export::text_width;
use super::super::{Colour, Dash, Layer, Mark, Panel, Symbol};
use super::{Frame, Page, SMALL};

const ARROW_SPACING: f64 = 300.0;

fn length([a, b]: [[f64; 2]; 2]) -> f64 {
    (b[0] - a[0]).hypot(b[1] - a[1])
}

fn placed(panel: &Panel, frame: Frame, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    points.iter().map(|point| frame.place([0, 1].map(|axis| panel.axes[axis].position(point[axis])))).collect()
}

impl Page {
    pub(super) fn layer(&mut self, layer: &Layer, panel: &Panel, frame: Frame) {
        match &layer.mark {
            Mark::Line { points, width, dash, has_arrows } => {
                let points = placed(panel, frame, points);
                self.stroke(&outline(&points, frame), layer.colour, *width, *dash);
                if *has_arrows {
                    self.arrows(&points, frame, layer.colour, *width);
                }
            }
            Mark::Points(points, Symbol::Speck) => {
                let mut seen = rustc_hash::FxHashSet::default();
                let fresh = placed(panel, frame, points)
                    .into_iter()
                    .filter(|&[x, y]| frame.holds([x, y], -0.5) && seen.insert(((2.0 * x) as i32, (2.0 * y) as i32)));
                let specks: String = fresh.map(|[x, y]| format!("M{x:.1} {y:.1}h.01")).collect();
                let size = match seen.len() {
                    ..=100 => 5.0,
                    101..=1000 => 2.6,
                    1001..=8000 => 1.7,
                    8001..=25_000 => 1.15,
                    _ => 0.6,
                };
                self.add(&format!(
                    r#"<path d="{specks}" stroke="{}" stroke-width="{size}" stroke-linecap="round"/>"#,
                    layer.colour
                ));
            }
            Mark::Points(points, symbol) => {
                placed(panel, frame, points)
                    .into_iter()
                    .filter(|&point| frame.holds(point, -0.5))
                    .for_each(|point| self.symbol(point, *symbol, layer.colour));
            }
            Mark::Directions(directions) => {
                for &(position, [across, up]) in directions {
                    let ([x, y], angle) =
                        (frame.place(position), (-up * frame.height).atan2(across * frame.width).to_degrees());
                    self.add(&format!(r#"<path d="M-6 0H6M2.5-2.5 6 0 2.5 2.5" transform="translate({x:.1} {y:.1})rotate({angle:.0})" fill="none" stroke="{}"/>"#, layer.colour));
                }
            }
            Mark::Cells { columns, filled, .. } => {
                let (width, height) =
                    (frame.width / *columns as f64, frame.height * *columns as f64 / filled.len() as f64);
                // Rounding must not open a gap between rows.
                let (mut runs, overlapping) = (String::new(), height + 0.3);
                for (row, cells) in filled.chunks(*columns).enumerate() {
                    let mut x = frame.left;
                    for run in cells.chunk_by(|a, b| a == b) {
                        let (y, run_width) =
                            (frame.top + frame.height - (row + 1) as f64 * height, run.len() as f64 * width);
                        runs.extend(run[0].then(|| format!("M{x:.1} {y:.1}h{run_width:.1}v{overlapping:.1}H{x:.1}z")));
                        x += run_width;
                    }
                }
                // Smoothing would leave hairlines between rows. The stroke closes them where it cannot be turned off.
                self.add(&format!(
                    r#"<path d="{runs}" fill="{0}" stroke="{0}" stroke-width=".6" shape-rendering="crispEdges"/>"#,
                    layer.colour
                ));
            }
            Mark::Label(..) => {}
        }
    }

    pub(super) fn swatch(&mut self, layer: &Layer, [x, y]: [f64; 2]) {
        match &layer.mark {
            Mark::Line { width, dash, .. } => self.stroke(&format!("M{x:.1} {y:.1}h26"), layer.colour, *width, *dash),
            Mark::Points(_, symbol) => self.symbol([x + 6.0, y], *symbol, layer.colour),
            Mark::Cells { tag, .. } => {
                self.add(&format!(r##"<rect x="{x:.1}" y="{:.1}" width="26" height="14" fill="{}" stroke="#999" stroke-width=".5"/>"##, y - 7.0, layer.colour));
                tag.iter().for_each(|tag| self.text([x + 13.0, y + 4.0], tag, 10.5, "middle", ""));
            }
            Mark::Directions(_) | Mark::Label(..) => {}
        }
    }

    fn stroke(&mut self, outline: &str, colour: Colour, width: f64, dash: Dash) {
        let pattern = match dash {
            Dash::Solid => "",
            Dash::Dashed => r#" stroke-dasharray="5 3.5""#,
            Dash::Dotted => r#" stroke-dasharray="1.5 2.5""#,
            Dash::Chain => r#" stroke-dasharray="8 2.5 1.5 2.5""#,
            Dash::Long => r#" stroke-dasharray="10 3""#,
        };
        self.add(&format!(r#"<path d="{outline}" fill="none" stroke="{colour}" stroke-width="{width}"{pattern}/>"#));
    }

    /// Heads along the part of a curve that is in view, none crowding another.
    fn arrows(&mut self, points: &[[f64; 2]], frame: Frame, colour: Colour, width: f64) {
        let segments: Vec<_> = points
            .windows(2)
            .map(|pair| [pair[0], pair[1]])
            .filter(|pair| pair.iter().all(|&point| frame.holds(point, 3.0)) && length(*pair) > 0.0)
            .collect();
        let total: f64 = segments.iter().map(|&segment| length(segment)).sum();
        let (mut next, mut travelled, mut heads) = ((0.45 * total).clamp(14.0, 0.3 * ARROW_SPACING), 0.0, Vec::new());
        for segment @ [a, b] in segments {
            travelled += length(segment);
            // Halfway, since a long segment may end in a corner.
            let middle = [0, 1].map(|axis| a[axis].midpoint(b[axis]));
            if travelled >= next && heads.len() < 5 && heads.iter().all(|&head| length([head, middle]) > 45.0) {
                let (angle, size) = ((b[1] - a[1]).atan2(b[0] - a[0]).to_degrees(), 0.75 + 0.22 * width);
                self.add(&format!(r#"<path d="M5 0-5-3.8-3 0-5 3.8z" transform="translate({:.1} {:.1})rotate({angle:.0})scale({size:.2})" fill="{colour}"/>"#, middle[0], middle[1]));
                heads.push(middle);
                next = travelled + ARROW_SPACING;
            }
        }
    }

    fn symbol(&mut self, [x, y]: [f64; 2], symbol: Symbol, colour: Colour) {
        const CIRCLE: &str = "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0";
        const DOT: &str = "M-1.8 0a1.8 1.8 0 1 0 3.6 0a1.8 1.8 0 1 0-3.6 0";
        const SQUARE: &str = "M-4-4h8v8h-8z";
        let (outer, inner) = match symbol {
            Symbol::Disc => (CIRCLE, CIRCLE),
            Symbol::Ring => (CIRCLE, ""),
            Symbol::HalfDisc => (CIRCLE, "M0-5a5 5 0 0 0 0 10z"),
            Symbol::Target => (CIRCLE, DOT),
            Symbol::Square => (SQUARE, SQUARE),
            Symbol::OpenSquare => (SQUARE, ""),
            Symbol::Diamond => ("M0-5.5 5.5 0 0 5.5-5.5 0z", ""),
            Symbol::Triangle => ("M0-5 5 4h-10z", "M0-5 5 4h-10z"),
            Symbol::Speck => (DOT, DOT),
        };
        let filling = if inner.is_empty() { String::new() } else { format!(r#"<path d="{inner}" fill="{colour}"/>"#) };
        self.add(&format!(r##"<g transform="translate({x:.1} {y:.1})"><path d="{outer}" fill="#fff" stroke="{colour}" stroke-width="1.4"/>{filling}</g>"##));
    }

    /// Each label goes to the clearest of the spots around its point. One with no clear spot is left out.
    pub(super) fn labels(&mut self, panel: &Panel, frame: Frame) {
        let (mut solid, mut faint) = (Vec::new(), Vec::new());
        for layer in &panel.layers {
            match &layer.mark {
                Mark::Points(points, symbol) if *symbol != Symbol::Speck => solid.extend(placed(panel, frame, points)),
                Mark::Line { points, .. } => faint.extend(placed(panel, frame, points).windows(2).flat_map(|pair| {
                    (0..4).map(|part| {
                        [0, 1].map(|axis| pair[0][axis] + (pair[1][axis] - pair[0][axis]) * f64::from(part) / 4.0)
                    })
                })),
                _ => {}
            }
        }
        for layer in &panel.layers {
            let (text, spots): (_, Vec<_>) = match &layer.mark {
                Mark::Label(point, text) => {
                    let ([x, y], reach) = (placed(panel, frame, &[*point])[0], text_width(text, SMALL) / 2.0 + 9.0);
                    let around =
                        |step: u8| (f64::from(step) * std::f64::consts::TAU / 12.0, 9.0 * f64::from(step / 13));
                    (
                        text,
                        (1..=24)
                            .map(around)
                            .filter(|_| frame.holds([x, y], -0.5))
                            .map(|(angle, far)| [x + (reach + far) * angle.cos(), y - (16.0 + far) * angle.sin()])
                            .collect(),
                    )
                }
                Mark::Cells { columns, filled, tag: Some(tag) } => (tag, deep_inside(*columns, filled, frame)),
                _ => continue,
            };
            let half = text_width(text, SMALL) / 2.0;
            let covered = |points: &[[f64; 2]], [x, y]: [f64; 2], margin: f64| {
                points
                    .iter()
                    .filter(|point| (point[0] - x).abs() < half + margin && (point[1] - y).abs() < 5.0 + margin)
                    .count()
            };
            let is_free = |spot: &[f64; 2]| {
                frame.holds([spot[0] - half, spot[1] - 5.0], 1.0)
                    && frame.holds([spot[0] + half, spot[1] + 5.0], 1.0)
                    && covered(&solid, *spot, 6.0) == 0
            };
            if let Some([x, y]) =
                spots.into_iter().filter(is_free).min_by_key(|&spot| covered(&faint, spot, 2.0).min(40).div_ceil(3))
            {
                self.text([x, y + 4.0], text, SMALL, "middle", "");
                solid.extend([-half, 0.0, half].map(|shift| [x + shift, y]));
            }
        }
    }
}

/// Path data, without the points that are out of view or too close to tell apart. NaN breaks the line.
fn outline(points: &[[f64; 2]], frame: Frame) -> String {
    let (mut data, mut last): (_, Option<[f64; 2]>) = (String::new(), None);
    let sides = |[x, y]: [f64; 2]| {
        [
            x < frame.left - 3.0,
            x > frame.left + frame.width + 3.0,
            y < frame.top - 3.0,
            y > frame.top + frame.height + 3.0,
        ]
    };
    for (index, pair) in points.windows(2).enumerate() {
        if pair.iter().flatten().any(|value| value.is_nan())
            || sides(pair[0]).iter().zip(sides(pair[1])).any(|(a, b)| *a && b)
        {
            last = None;
            continue;
        }
        let from = *last.get_or_insert_with(|| {
            data += &format!("M{:.1} {:.1}", pair[0][0], pair[0][1]);
            pair[0]
        });
        if length([from, pair[1]]) > 0.9 || index + 2 == points.len() {
            data += &format!(" {:.1} {:.1}", pair[1][0], pair[1][1]);
            last = Some(pair[1]);
        }
    }
    data
}

/// The spots of a region that are furthest from its border, if it has room for a tag.
fn deep_inside(columns: usize, filled: &[bool], frame: Frame) -> Vec<[f64; 2]> {
    let rows = filled.len() / columns;
    let is_filled = |[x, y]: [f64; 2]| {
        let (column, row) = (
            (x - frame.left) / frame.width * columns as f64,
            (frame.top + frame.height - y) / frame.height * rows as f64,
        );
        frame.holds([x, y], 0.1) && filled[row as usize * columns + column as usize]
    };
    let depth = |[x, y]: [f64; 2]| {
        (0..20)
            .take_while(|&ring| {
                (0..8).all(|turn| {
                    let (angle, radius) = (f64::from(turn) * std::f64::consts::FRAC_PI_4, 4.0 * f64::from(ring));
                    is_filled([x + radius * angle.cos(), y + radius * angle.sin()])
                })
            })
            .count()
    };
    let mut spots: Vec<_> = (0..3600)
        .map(|place| frame.place([place % 60, place / 60].map(|index| (f64::from(index) + 0.5) / 60.0)))
        .map(|spot| (depth(spot), spot))
        .collect();
    spots.sort_by_key(|(depth, _)| std::cmp::Reverse(*depth));
    // A choice among all that are fairly deep lets the tag avoid curves.
    let deep = spots.partition_point(|(depth, _)| *depth >= (spots[0].0 / 2).max(2));
    spots[..deep].iter().step_by(deep / 50 + 1).map(|(_, spot)| *spot).collect()
}
