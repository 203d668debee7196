//! Shortening a list for a message.

/// The first `most` items as text, followed by "and N more" if there are others.
pub fn first_few(items: impl IntoIterator<Item = impl ToString>, most: usize) -> Vec<String> {
    let mut items = items.into_iter();
    let named = items.by_ref().take(most);
    let mut texts: Vec<String> = named.map(|item| item.to_string()).collect();

    let others = items.count();
    if others > 0 {
        texts.push(format!("and {others} more"));
    }
    texts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_items_beyond_the_limit_are_counted() {
        assert_eq!(first_few(1..=2, 2), ["1", "2"]);
        assert_eq!(first_few(1..=5, 2), ["1", "2", "and 3 more"]);
    }
}
