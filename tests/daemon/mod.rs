//! The daemon, through the real binary, real database files and gRPC on loopback.

mod clock;
mod compatibility;
mod contexts;
mod cost;
mod fact_listing;
mod goal_directed;
mod large_reads;
mod maintenance;
mod model;
mod on_demand;
mod reads;
mod refusals;
mod repair;
mod rule_tables;
mod silent_grants;
mod storage;
mod story;
mod terms;
mod views;
mod warnings;
mod watch;
mod writes;
