//! As much of APL's syntax as the static rules need.

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Token {
    Name(String),
    /// A string's content.
    Text(String),
    /// What follows `⍝`.
    Comment(String),
    Symbol(char),
}

fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || "∆⍙_¯".contains(c)
}

pub(super) fn tokens(line: &str) -> Vec<Token> {
    let (mut tokens, mut rest) = (Vec::new(), line.chars().peekable());
    while let Some(first) = rest.next() {
        tokens.push(match first {
            '⍝' | '#' => Token::Comment(rest.by_ref().collect()),
            '\'' | '"' => {
                let mut text = String::new();
                while let Some(c) = rest
                    .next()
                    .filter(|&c| c != first || (first == '\'' && rest.next_if_eq(&first).is_some()))
                {
                    text.extend(if first == '"' && c == '\\' {
                        rest.next()
                    } else {
                        Some(c)
                    });
                }
                Token::Text(text)
            }
            c if c.is_whitespace() => continue,
            c if c == '⎕' || is_name_part(c) => {
                let name: String = std::iter::once(c)
                    .chain(std::iter::from_fn(|| rest.next_if(|&c| is_name_part(c))))
                    .collect();
                if c.is_ascii_digit() || c == '¯' {
                    Token::Symbol('0')
                } else {
                    Token::Name(name)
                }
            }
            c => Token::Symbol(c),
        });
    }
    tokens
}

fn names(tokens: &[Token]) -> Vec<&str> {
    tokens
        .iter()
        .filter_map(|token| {
            if let Token::Name(name) = token {
                Some(name.as_str())
            } else {
                None
            }
        })
        .collect()
}

/// The function that a header defines, and its local names.
pub(super) fn header(tokens: &[Token]) -> (Option<&str>, Vec<&str>) {
    let position = |tokens: &[Token], symbol: char| {
        tokens
            .iter()
            .position(|token| *token == Token::Symbol(symbol))
    };
    let signature = &tokens[..position(tokens, ';').unwrap_or(tokens.len())];
    let signature = &signature[position(signature, '←').map_or(0, |at| at + 1)..];
    let function = match (position(signature, '('), position(signature, '[')) {
        (Some(open), _) => names(&signature[open..]).get(1).copied(),
        (None, Some(axis)) => names(&signature[..axis]).pop(),
        (None, None) => match names(signature)[..] {
            [_, function, _] | [function, ..] => Some(function),
            [] => None,
        },
    };
    (
        function,
        names(tokens)
            .into_iter()
            .filter(|name| Some(*name) != function)
            .collect(),
    )
}

/// Where the bracket that closes `tokens` opens.
fn opening(tokens: &[Token], open: char, close: char) -> Option<usize> {
    let mut depth = 0;
    tokens.iter().rposition(|token| {
        depth +=
            i64::from(*token == Token::Symbol(close)) - i64::from(*token == Token::Symbol(open));
        depth == 0
    })
}

/// The names that a line assigns to.
pub(super) fn assigned(tokens: &[Token]) -> Vec<&str> {
    let mut targets = Vec::new();
    for at in (0..tokens.len()).filter(|&at| tokens[at] == Token::Symbol('←')) {
        // No real target is longer, and an endless line must not cost its length squared.
        let mut before = &tokens[at.saturating_sub(500)..at];
        while before.last() == Some(&Token::Symbol(']')) {
            before = &before[..opening(before, '[', ']').unwrap_or(0)];
        }
        match before {
            [.., Token::Name(name)] => targets.push(name.as_str()),
            [.., Token::Symbol(')')] => {
                let inside = opening(before, '(', ')')
                    .map_or(&[][..], |open| &before[open + 1..before.len() - 1]);
                let all = names(inside);
                // In a selective assignment only the last name is assigned.
                targets.extend(
                    &all[if all.len() == inside.len() {
                        0
                    } else {
                        all.len().saturating_sub(1)
                    }..],
                );
            }
            _ => {}
        }
    }
    targets
}
