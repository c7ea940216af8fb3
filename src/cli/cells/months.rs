//! The names of the months, in full or cut short.

/// English comes first, since it is taken where the names fit several languages.
const LANGUAGES: [&str; 10] = [
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "januar februar marts april maj juni juli august september oktober november december",
    "januar februar mars april mai juni juli august september oktober november desember",
];
/// The names that are not the start of one above.
const OTHER_NAMES: [(&str, u32); 4] = [("mrz", 3), ("mrt", 3), ("jän", 1), ("jänner", 1)];
const FEWEST_LETTERS: usize = 3;

/// Gives the month, from 1, that a word names.
pub(super) fn month_named(word: &str) -> Option<u32> {
    let word = word.to_lowercase();
    let other_name = || OTHER_NAMES.iter().find(|(name, _)| *name == word);
    LANGUAGES
        .iter()
        .find_map(|language| month_in_language(language, &word))
        .or_else(|| other_name().map(|&(_, month)| month))
}

/// Gives the only month whose name starts with the word. French `jui` has two.
fn month_in_language(language: &str, word: &str) -> Option<u32> {
    if word.chars().count() < FEWEST_LETTERS {
        return None;
    }
    let mut months = (1..)
        .zip(language.split(' '))
        .filter(|(_, name)| name.starts_with(word));
    let (month, _) = months.next()?;
    months.next().is_none().then_some(month)
}

/// Names a month in the language, the length and the case of the `models`.
pub(super) fn name_like(month: u32, models: &[&str]) -> String {
    let words: Vec<String> = models.iter().map(|model| model.to_lowercase()).collect();
    let known_words = |language: &&str| {
        let is_known = |word: &&String| month_in_language(language, word).is_some();
        let is_whole = |word: &&String| language.split(' ').any(|name| name == *word);
        (
            words.iter().filter(is_known).count(),
            words.iter().all(|word| is_whole(&word)),
        )
    };
    // Of equal languages the last one wins, hence the reverse order.
    let best_language = LANGUAGES.into_iter().rev().max_by_key(known_words);
    let language = best_language.unwrap_or(LANGUAGES[0]);
    let (_, are_whole) = known_words(&language);

    let whole_name = language.split(' ').nth(month as usize - 1).unwrap_or("");
    let name = if are_whole {
        whole_name
    } else {
        shortest_name(language, whole_name)
    };
    in_case_of(name, models.first().unwrap_or(&""))
}

fn shortest_name<'a>(language: &str, name: &'a str) -> &'a str {
    let mut starts = name.char_indices().map(|(end, _)| &name[..end]);
    starts
        .find(|start| month_in_language(language, start).is_some())
        .unwrap_or(name)
}

fn in_case_of(name: &str, model: &str) -> String {
    if !model.contains(char::is_lowercase) {
        return name.to_uppercase();
    }
    let mut name = name.to_owned();
    if model.starts_with(char::is_uppercase) {
        name[..1].make_ascii_uppercase();
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_that_the_file_lacks_is_named_like_the_others() {
        assert_eq!(name_like(10, &["MAR", "MAY"]), "OCT");
        assert_eq!(name_like(10, &["März", "Mai"]), "Oktober");
        assert_eq!(name_like(7, &["févr", "déc"]), "juil");
    }
}
