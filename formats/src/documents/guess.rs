//! Telling which code page a text is in. Old files do not say, so their names and letters have to.

use super::code_page::CodePage::{
    self, Cp775, Cp850, Cp852, Cp857, Cp866, Kamenicky, Mazovia, Windows1252,
};

/// How much of a text is looked at.
const SAMPLE_BYTES: usize = 64 << 10;

/// The letters beyond ASCII that are common in the languages of western Europe.
const WESTERN_LETTERS: &str = "àáâãäåæçèéêëìíîïñòóôõöøùúûüß";
const RUSSIAN_LETTERS: &str = "абвгдеёжзийклмнопрстуфхцчшщъыьэюя";

/// Punctuation that Windows has, and that stands next to a letter.
const TYPOGRAPHIC_MARKS: &str = "’“”";

/// A language whose texts are not in the usual code page.
struct Language {
    /// The words in a path that stand for it, as in `NLS/FIND.PL` or `DOC/RUSSIAN/NEWS.TXT`.
    tags: &'static [&'static str],
    code_pages: &'static [CodePage],
    /// Its letters beyond ASCII, in lower case.
    letters: &'static str,
}

const LANGUAGES: [Language; 7] = [
    Language {
        tags: &["pl", "pol", "polish"],
        code_pages: &[Cp852, Mazovia],
        letters: "ąćęłńóśźż",
    },
    Language {
        tags: &["cs", "cz", "czech", "sk", "slovak"],
        code_pages: &[Cp852, Kamenicky],
        letters: "áäčďéěíĺľňóôŕřšťúůýž",
    },
    Language {
        tags: &["si", "sl", "hr"],
        code_pages: &[Cp852],
        letters: "čćđšž",
    },
    Language {
        tags: &["hu", "hun"],
        code_pages: &[Cp852],
        letters: "áéíóöőúüű",
    },
    Language {
        tags: &["tr", "turkish"],
        code_pages: &[Cp857],
        letters: "âçğıİöşü",
    },
    Language {
        tags: &["lv", "lt"],
        code_pages: &[Cp775],
        letters: "āąčēėęģīįķļņšūųž",
    },
    Language {
        tags: &["ru", "rus", "russian"],
        code_pages: &[Cp866],
        letters: RUSSIAN_LETTERS,
    },
];

/// A way of reading a text: a code page, and the letters that it should then have.
struct Candidate {
    code_page: CodePage,
    letters: &'static str,
}

/// The code page in which the text at `path` makes most sense. In a tie it is the `usual` one.
pub(super) fn guess_code_page(path: &str, bytes: &[u8], usual: CodePage) -> CodePage {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];

    let mut best = usual;
    let mut best_score = 0;
    for candidate in candidates(path, usual) {
        let score = candidate.score(sample);
        if score > best_score {
            best = candidate.code_page;
            best_score = score;
        }
    }
    best
}

/// The candidates, likeliest first.
fn candidates(path: &str, usual: CodePage) -> Vec<Candidate> {
    let path = path.to_lowercase();
    let words: Vec<&str> = path.split(['/', '.', '_', '-']).collect();

    let mut candidates = Vec::new();
    for language in &LANGUAGES {
        if language.tags.iter().any(|tag| words.contains(tag)) {
            let letters = language.letters;
            for &code_page in language.code_pages {
                candidates.push(Candidate { code_page, letters });
            }
        }
    }

    for code_page in [usual, Cp850, Windows1252] {
        let letters = WESTERN_LETTERS;
        candidates.push(Candidate { code_page, letters });
    }
    // Russian is the one language that is plain to see without a hint from the path.
    candidates.push(Candidate {
        code_page: Cp866,
        letters: RUSSIAN_LETTERS,
    });
    candidates
}

impl Candidate {
    /// How many characters beyond ASCII make sense between their neighbours.
    fn score(&self, bytes: &[u8]) -> usize {
        let mut characters = vec![' '];
        characters.extend(self.code_page.decode(bytes).chars());
        characters.push(' ');

        let mut score = 0;
        for &[before, character, after] in characters.array_windows() {
            if !character.is_ascii() && self.makes_sense(before, character, after) {
                score += 1;
            }
        }
        score
    }

    fn makes_sense(&self, before: char, character: char, after: char) -> bool {
        if is_box_drawing(character) {
            // A line joins another or stands free. Inside a word, it is a letter that was misread.
            let is_joined = is_box_drawing(before) || is_box_drawing(after);
            return is_joined || !(before.is_alphabetic() || after.is_alphabetic());
        }

        let touches_ascii = before.is_ascii_alphabetic() || after.is_ascii_alphabetic();
        if TYPOGRAPHIC_MARKS.contains(character) {
            return touches_ascii;
        }
        if !self.is_letter(character) {
            return false;
        }

        if self.code_page == Cp866 {
            // A Russian word has no ASCII letters, and is more than one letter repeated.
            let is_other_letter = |other: char| other != character && self.is_letter(other);
            return !touches_ascii && (is_other_letter(before) || is_other_letter(after));
        }
        // A capital inside a word is a sign of the wrong code page.
        touches_ascii && !(character.is_uppercase() && before.is_lowercase())
    }

    fn is_letter(&self, character: char) -> bool {
        let mut forms = character.to_lowercase().chain([character]);
        forms.any(|form| self.letters.contains(form))
    }
}

/// Lines, corners, blocks and shades.
fn is_box_drawing(character: char) -> bool {
    matches!(character, '\u{2500}'..='\u{259f}')
}

#[cfg(test)]
mod tests {
    use super::*;
    use CodePage::Cp437;

    fn encode(text: &str, code_page: CodePage) -> Vec<u8> {
        let byte_of = |character| (0..=u8::MAX).find(|&it| code_page.character(it) == character);
        text.chars().map(|it| byte_of(it).unwrap()).collect()
    }

    #[test]
    fn a_text_is_read_in_the_code_page_that_it_was_written_in() {
        let cases = [
            ("README.TXT", "╔══╗\n║Go║ ░▒▓\n╚══╝", Cp437),
            ("README.TXT", "│Name│Size│\n├────┴────┤", Cp437),
            ("README.TXT", "Grüße aus Köln, 20°", Cp437),
            ("README.TXT", "It’s “free”, says José", Windows1252),
            ("LISEZMOI.TXT", "Première étape: créez", Windows1252),
            ("LISEZMOI.TXT", "Première étape: créez", Cp437),
            ("LEIAME.TXT", "Não há informações", Cp850),
            ("NEWS.TXT", "┌──┐ Новая версия", Cp866),
            ("NLS/A.PL", "Błąd: ścieżka źle wpisana", Cp852),
            ("NLS/A.PL", "Błąd: ścieżka źle wpisana", Mazovia),
            ("NLS/A.TR", "Yanlış değer", Cp857),
            ("DOC/A_CZ.TXT", "Příliš žlutý kůň", Cp852),
            ("A.CZ", "Příliš žlutý kůň", Kamenicky),
            ("NLS/A.LV", "Kļūda lasīšanā", Cp775),
        ];
        for (path, text, code_page) in cases {
            let guess = guess_code_page(path, &encode(text, code_page), Cp437);
            assert_eq!(guess, code_page, "{text}");
        }
    }

    #[test]
    fn a_text_that_gives_no_sign_is_in_the_usual_code_page() {
        for usual in [Cp437, Windows1252] {
            assert_eq!(guess_code_page("a.txt", b"\xa9 1994", usual), usual);
        }
    }
}
