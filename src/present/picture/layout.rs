//! Places cards in rows. The `layout` crate assigns the rows, the order within each row and the
//! horizontal positions.

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::{Point, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

/// The gap between two cards of a row, and the gap between two rows.
const GAP: (f64, f64) = (20.0, 46.0);
const MARGIN: f64 = 16.0;
/// The length of the vertical segment with which an edge meets a card.
const STEM: f64 = 8.0;
/// Minimising crossings takes cubic time in the number of edges, so larger graphs skip it.
const MAX_EDGES_TO_UNTANGLE: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

pub(super) struct Layout {
    pub width: f64,
    pub height: f64,
    pub frames: Vec<Frame>,
    /// For each edge, the points that it passes on its way down.
    pub routes: Vec<Vec<(f64, f64)>>,
}

/// Lays out at least one card. The edges must be distinct and sorted, and each must lead to a later
/// card. Otherwise the `layout` crate's test for cycles would walk every path.
pub(super) fn arrange(sizes: &[(f64, f64)], edges: &[(usize, usize)]) -> Layout {
    let mut graph = VisualGraph::new(Orientation::TopToBottom);
    graph.dag.set_validate(false);
    let handles = Vec::from_iter(sizes.iter().map(|&(width, height)| {
        let (shape, size) = (ShapeKind::new_box(""), Point::new(width, height));
        let element = Element::create(shape, StyleAttr::simple(), Orientation::TopToBottom, size);
        let pos = Position::new(Point::zero(), size, Point::zero(), Point::new(GAP.0, GAP.1));
        graph.add_node(Element { pos, ..element })
    }));
    for &(upper, lower) in edges {
        graph.add_edge(Arrow::simple(""), handles[upper], handles[lower]);
    }
    // A tree that is listed row by row has no crossings.
    let is_tree = edges.iter().map(|edge| edge.1).eq(1..sizes.len());
    let mut waypoints = Waypoints::default();
    graph.do_it(false, is_tree || edges.len() > MAX_EDGES_TO_UNTANGLE, false, &mut waypoints);

    let rows = Vec::from_iter(handles.iter().map(|&handle| graph.dag.level(handle)));
    let mut heights = vec![0.0; graph.dag.num_levels()];
    rows.iter().zip(sizes).for_each(|(&row, size)| heights[row] = size.1.max(heights[row]));
    let mut tops = vec![MARGIN];
    heights.iter().for_each(|height| tops.push(tops[tops.len() - 1] + height + GAP.1));
    let left = graph.iter_nodes().map(|it| graph.pos(it).left(false)).fold(f64::MAX, f64::min);
    let right = graph.iter_nodes().map(|it| graph.pos(it).right(false)).fold(f64::MIN, f64::max);
    let shifted = |x: f64| (x - left + MARGIN).round();
    let frames = Vec::from_iter(sizes.iter().enumerate().map(|(at, &(width, height))| Frame {
        x: shifted(graph.pos(handles[at]).left(false)),
        y: tops[rows[at]],
        width,
        height,
    }));

    // The x coordinate of each edge in each row that it touches.
    let lanes = Vec::from_iter(edges.iter().zip(waypoints.0).map(|(&(upper, lower), between)| {
        let middle = |card: usize| frames[card].x + frames[card].width / 2.0;
        [vec![middle(upper)], between.into_iter().map(shifted).collect(), vec![middle(lower)]]
            .concat()
    }));
    let routes = edges.iter().enumerate().map(|(at, &(upper, lower))| {
        let (lane, above, below) = (&lanes[at], frames[upper], frames[lower]);
        let leaving =
            (0..edges.len()).filter(|&it| edges[it].0 == upper).map(|it| (lanes[it][1], it));
        let arriving = (0..edges.len()).filter(|&it| edges[it].1 == lower);
        let start = port(above, (lane[1], at), leaving);
        let last_but_one = |edge: usize| (lanes[edge][lanes[edge].len() - 2], edge);
        let end = port(below, last_but_one(at), arriving.map(last_but_one));
        let mut points =
            vec![(start, above.y + above.height), (start, above.y + heights[rows[upper]] + STEM)];
        for (row, &x) in (rows[upper] + 1..rows[lower]).zip(&lane[1..]) {
            points.extend([(x, tops[row]), (x, tops[row] + heights[row])]);
        }
        points.extend([(end, below.y - STEM), (end, below.y)]);
        points
    });
    let routes = routes.collect();
    Layout {
        width: shifted(right) + MARGIN,
        height: tops[heights.len()] - GAP.1 + MARGIN,
        frames,
        routes,
    }
}

/// Spreads the edges along one side of a card, in the order of where they go.
fn port(frame: Frame, own: (f64, usize), all: impl Iterator<Item = (f64, usize)>) -> f64 {
    let (before, count) =
        all.fold((0, 0), |(before, count), it| (before + i32::from(it < own), count + 1));
    (frame.x + frame.width * f64::from(before + 1) / f64::from(count + 1)).round()
}

/// A rendering backend that draws nothing, and records where each edge crosses the rows between its
/// cards.
#[derive(Default)]
struct Waypoints(Vec<Vec<f64>>);

impl RenderBackend for Waypoints {
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        _: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        self.0.push(path[1..path.len() - 1].iter().map(|(_, point)| point.x).collect());
    }

    fn draw_rect(
        &mut self,
        _: Point,
        _: Point,
        _: &StyleAttr,
        _: Option<String>,
        _: Option<ClipHandle>,
    ) {
    }

    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_text(&mut self, _: Point, _: &str, _: &StyleAttr) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cards_do_not_overlap_and_edges_join_theirs() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let count = random.usize(1..if seed % 10 == 0 { 40 } else { 12 });
            let size = |_| (f64::from(random.u32(40..330)), f64::from(random.u32(36..200)));
            let sizes = Vec::from_iter((0..count).map(size));
            let mut edges = Vec::from_iter((1..count).map(|lower| (random.usize(..lower), lower)));
            for lower in (1..count).filter(|_| seed % 3 > 0) {
                edges.push((random.usize(..lower), lower));
                edges.swap_remove(random.usize(..edges.len()));
                edges.push((random.usize(..lower), lower));
            }
            edges.sort();
            edges.dedup();
            let Layout { width, height, frames, routes } = arrange(&sizes, &edges);
            for (at, one) in frames.iter().enumerate() {
                assert!(one.x >= 0.0 && one.x + one.width <= width && one.y + one.height <= height);
                for other in frames[..at].iter().filter(|other| other.y == one.y) {
                    assert!(
                        one.x + one.width < other.x || other.x + other.width < one.x,
                        "seed {seed}"
                    );
                }
            }
            for (&(upper, lower), route) in edges.iter().zip(&routes) {
                let (above, below, end) = (frames[upper], frames[lower], route[route.len() - 1]);
                assert!(route.is_sorted_by(|one, next| one.1 < next.1), "seed {seed}");
                assert!((above.x..above.x + above.width).contains(&route[0].0));
                assert!((below.x..below.x + below.width).contains(&end.0) && end.1 == below.y);
            }
        }
    }
}
