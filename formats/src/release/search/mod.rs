//! Finding packages by words. The command line, the API and the pages all search with this.
//!
//! | Module | Job |
//! |---|---|
//! | `words` | Cuts text into words, and a query into terms |
//! | `texts` | Says which texts of a package are searched, and what a match in each is worth |
//! | `vocabulary` | Says where each word occurs, and which words a query's word may stand for |
//! | `index` | Ranks the packages that match every term |

mod hit;
mod index;
#[cfg(test)]
mod tests;
mod texts;
mod vocabulary;
mod words;

pub use hit::{Hit, Match, MatchedField};
pub use index::{SearchIndex, SearchQuery};
