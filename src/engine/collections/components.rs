//! The strongly connected components of a directed graph.

use petgraph::algo::{kosaraju_scc, toposort};
use petgraph::graph::DiGraph;

/// The components, numbered so that no edge leads to a lower one.
pub struct Components {
    by_vertex: Vec<u32>,
    count: usize,
}

impl Components {
    /// Finds the components of the graph with the vertices `0..vertices`.
    pub fn of(vertices: usize, edges: impl Iterator<Item = (u32, u32)>) -> Self {
        let mut graph = DiGraph::<(), ()>::with_capacity(vertices, edges.size_hint().0);
        (0..vertices).for_each(|_| _ = graph.add_node(()));
        edges.for_each(|(from, to)| _ = graph.add_edge(from.into(), to.into(), ()));
        let mut by_vertex = vec![0; vertices];
        // Large graphs seldom have a cycle, and then need no list for each vertex.
        if let Ok(order) = toposort(&graph, None) {
            (0..).zip(order).for_each(|(number, vertex)| by_vertex[vertex.index()] = number);
            return Self { by_vertex, count: vertices };
        }
        // petgraph's Tarjan recurses, and a theory may be a million rules deep.
        let components = kosaraju_scc(&graph);
        for (number, members) in (0..).zip(components.iter().rev()) {
            members.iter().for_each(|member| by_vertex[member.index()] = number);
        }
        Self { by_vertex, count: components.len() }
    }

    pub fn number(&self, vertex: u32) -> usize {
        self.by_vertex[vertex as usize] as usize
    }

    pub fn count(&self) -> usize {
        self.count
    }
}
