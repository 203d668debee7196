//! The patterns of `string match` and `glob`: `*`, `?`, `[a-z]` and `\`.

/// The state just after the latest `*`, from which matching starts again when it fails.
#[derive(Clone, Copy)]
struct Restart<'a> {
    pattern: &'a [char],
    text: &'a [char],
}

/// Whether all of `text` matches. It takes at most as many steps as the product of the two lengths.
pub(super) fn matches(pattern: &str, text: &str) -> bool {
    let pattern: Vec<char> = pattern.chars().collect();
    let text: Vec<char> = text.chars().collect();

    let mut pattern = &pattern[..];
    let mut text = &text[..];
    let mut restart = None;
    loop {
        if let ['*', after_star @ ..] = pattern {
            pattern = after_star;
            restart = Some(Restart { pattern, text });
            continue;
        }

        let Some((&next, later)) = text.split_first() else {
            return pattern.is_empty();
        };
        if let Some(rest) = match_one(pattern, next) {
            pattern = rest;
            text = later;
            continue;
        }

        // Let the latest `*` take one more character. An earlier `*` never needs to.
        let Some(previous) = restart else {
            return false;
        };
        pattern = previous.pattern;
        text = &previous.text[1..];
        restart = Some(Restart { pattern, text });
    }
}

/// The rest of the pattern, if its start matches `character`.
fn match_one(pattern: &[char], character: char) -> Option<&[char]> {
    let (is_match, rest) = match pattern {
        [] => return None,
        ['?', rest @ ..] => (true, rest),
        ['[', rest @ ..] => {
            let close = rest.iter().position(|&c| c == ']')?;
            (
                class_contains(&rest[..close], character),
                &rest[close + 1..],
            )
        }
        ['\\', literal, rest @ ..] | [literal, rest @ ..] => (*literal == character, rest),
    };
    is_match.then_some(rest)
}

/// `class` is what lies between `[` and `]`.
fn class_contains(class: &[char], character: char) -> bool {
    for window in class.windows(3) {
        if let [low, '-', high] = *window
            && (low..=high).contains(&character)
        {
            return true;
        }
    }
    character != '-' && class.contains(&character)
}
