//! The client side of the API, in terms of plain data.
