//! The formats that state their tree, on synthetic files with trees worked out by hand.

use crate::reading::{assert_refused, assert_tree, assert_warns, outline, read};

pub const TABULAR: &str = r#"<?xml version="1.0"?><ICD10CM.tabular><chapter><name>19</name>
<section id="S00-T07"/>
<section id="S00-S09"><diag><name>S06</name>
  <notes><note>7th characters D and S do not apply to codes in category S06 with 6th character 7 -
    one cause, or 8 - another.</note></notes>
  <sevenChrDef><extension char="A">first</extension><extension char="D">later</extension></sevenChrDef>
  <diag placeholder="true"><name>S06.1X</name>
    <diag><name>S06.1X1</name><desc>Brief</desc></diag>
    <diag><name>S06.1X7</name><desc>Fatal</desc></diag></diag>
  <diag><name>S06.2</name><desc>Open</desc>
    <sevenChrDef><extension char="B">only</extension></sevenChrDef></diag></diag></section>
<section id="T07"><diag><name>T07</name><desc>Many</desc>
  <sevenChrDef><extension char="A">first</extension></sevenChrDef></diag></section>
<section id="T14-T15"><diag><name>T14</name></diag></section>
</chapter></ICD10CM.tabular>"#;

pub const ORDER: &str = "\
00001 T07     0 Many                                                         Many, in full
00002 T07XXXA 1 First                                                        First, in full
00003 T14     1 Other                                                        Other, in full
";

pub const CLAML: &str = r#"<?xml version="1.0"?><!DOCTYPE ClaML SYSTEM "ClaML.dtd"><ClaML>
<Modifier code="4"/><Modifier code="5"/>
<ModifierClass modifier="4" code=".0"/><ModifierClass modifier="4" code=".1"/>
<ModifierClass modifier="5" code="0">
  <Meta name="excludeOnPrecedingModifier" value="4 .0"/></ModifierClass>
<ModifierClass modifier="5" code="1"/>
<Class code="E"><SubClass code="E1"/><SubClass code="E2"/><ModifiedBy code="4"/></Class>
<Class code="E1"><ModifiedBy code="5"/></Class>
<Class code="E2"><SuperClass code="E"/><ExcludeModifier code="4"/></Class>
<Class code="E3"><SuperClass code="E"/>
  <ModifiedBy code="4" all="false"><ValidModifierClass code=".1"/></ModifiedBy></Class>
<Class code="F"><ModifiedBy code="5" position="5"/><ModifiedBy code="4" position="4"/></Class>
</ClaML>"#;

pub const FHIR: &str = r#"{"resourceType": "CodeSystem", "id": "x", "language": "de",
"property": [{"code": "up", "uri": "http://hl7.org/fhir/concept-properties#parent"}],
"concept": [
  {"code": "a", "display": "Alle", "designation": [{"language": "en-GB", "value": "All"}],
   "concept": [{"code": "b", "property": [{"code": "child", "valueCode": "c"}]}]},
  {"code": "c"},
  {"code": "d", "property": [{"code": "subsumedBy", "valueCode": "a"}]},
  {"code": "e", "property": [{"code": "up", "valueCoding": {"code": "d"}}]}]}"#;

pub const SDMX_2_0: &str = r#"<Structure><CodeLists><s:CodeList id="AREA">
<s:Code value="NA"><s:Description xml:lang="fr">Nord</s:Description>
  <s:Description xml:lang="en">North</s:Description></s:Code>
<s:Code value="b" parentCode="NA"/></s:CodeList></CodeLists></Structure>"#;

pub const SDMX_2_1: &str = r#"<m:Structure><m:Structures><s:Codelists>
<s:Codelist id="AREA" agencyID="X" version="1.0">
<s:Code id="b"><s:Parent><Ref id="NA"/></s:Parent></s:Code>
<s:Code id="NA"><c:Name xml:lang="fr">Nord</c:Name><c:Name xml:lang="en">North</c:Name></s:Code>
</s:Codelist></s:Codelists></m:Structures></m:Structure>"#;

pub const SDMX_JSON: &str = r#"{"data": {"codelists": [{"id": "AREA", "agencyID": "X", "codes": [
{"id": "NA", "name": "Nord", "names": {"fr": "Nord", "en": "North"}},
{"id": "b", "parent": "urn:sdmx:org.sdmx.infomodel.codelist.Code=X:AREA(1.0).NA"}]}]}}"#;

#[test]
fn icd10cm_gets_its_seventh_characters_and_groups_of_sections() {
    let expected = "19(S00-T07(S00-S09(S06(\
        S06.1X(S06.1X1=Brief(S06.1X1A=Brief, first S06.1X1D=Brief, later) \
        S06.1X7=Fatal(S06.1X7A=Fatal, first)) \
        S06.2=Open(S06.2XXB=Open, only))) \
        T07-T07(T07=Many(T07.XXXA=Many, first))) \
        T14-T15(T14))";
    assert_tree(TABULAR, &[], expected);

    let reworded = TABULAR.replace("6th character", "sixth place");
    assert_warns(&reworded, &[], "was not understood");
}

#[test]
fn the_order_file_nests_by_prefix() {
    let expected = "T07=Many, in full(T07XXXA=First, in full) T14=Other, in full";
    assert_tree(ORDER, &[], expected);
    assert_refused(&format!("{ORDER}00004 T15"), &[], "line 4: expected");
}

#[test]
fn claml_modifiers_are_inherited_narrowed_excluded_and_combined() {
    let expected = "E(E1(E1.0(E1.01) E1.1(E1.10 E1.11)) E2 E3(E3.1)) \
        F(F.0(F.01) F.1(F.10 F.11))";
    assert_tree(CLAML, &[], expected);

    let qualifier = r#"<ModifierClass modifier="4" code="xxx.2"/></ClaML>"#;
    assert_tree(&CLAML.replace("</ClaML>", qualifier), &[], expected);

    let undefined = CLAML.replace(r#"<ModifiedBy code="5"/>"#, r#"<ModifiedBy code="6"/>"#);
    assert_refused(&undefined, &[], "'6', which the file does not define");
    assert_warns(CLAML, &[("child", "code")], "child has no effect");
}

#[test]
fn claml_endings_may_nest_and_labels_are_english() {
    let text = r#"<ClaML><ModifierClass modifier="m" code="1"><SuperClass code="m"/></ModifierClass>
    <ModifierClass modifier="m" code="11"><SuperClass code="1"/>
      <Rubric kind="preferred"><Label>left</Label></Rubric></ModifierClass>
    <Class code="A"><ModifiedBy code="m"/><Rubric kind="note"><Label xml:lang="en">no</Label></Rubric>
      <Rubric kind="preferred"><Label xml:lang="de">Ohr</Label>
      <Label xml:lang="en">Ear &amp; <![CDATA[n]]>&#111;se</Label></Rubric></Class></ClaML>"#;
    assert_tree(
        text,
        &[],
        "A=Ear & nose(A1=Ear & nose(A11=Ear & nose: left))",
    );
}

#[test]
fn modifiers_cannot_explode() {
    let mut modifiers = String::new();
    let mut usages = String::new();
    for modifier in 0..12 {
        usages += &format!(r#"<ModifiedBy code="m{modifier}"/>"#);
        for digit in 0..10 {
            modifiers += &format!(r#"<ModifierClass modifier="m{modifier}" code="{digit}"/>"#);
        }
    }
    let text = format!(r#"<ClaML>{modifiers}<Class code="A">{usages}</Class></ClaML>"#);
    assert_refused(
        &text,
        &[],
        "with its modifiers: the file expands past the limit",
    );
}

#[test]
fn seventh_characters_cannot_explode() {
    let meaning = "x".repeat(100_000);
    let definition =
        format!(r#"<sevenChrDef><extension char="A">{meaning}</extension></sevenChrDef>"#);
    let leaves: String = (0..1000)
        .map(|number| format!("<diag><name>A00.{number}</name></diag>"))
        .collect();
    let text = format!(
        r#"<ICD10CM.tabular><chapter><name>1</name><section id="A00"><diag><name>A00</name>
        {definition}{leaves}</diag></section></chapter></ICD10CM.tabular>"#
    );
    assert_refused(&text, &[], "expands past the limit");
}

#[test]
fn bad_xml_is_refused() {
    let entity = r#"<!DOCTYPE ClaML [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><ClaML>&b;</ClaML>"#;
    assert_refused(entity, &[], "the entity 'b'");
    assert_refused(CLAML.trim_end_matches("</ClaML>"), &[], "not valid XML");
    assert_refused(&"<ClaML>".repeat(100_000), &[], "64 levels");
    assert_refused(
        "<list><item>a</item></list>",
        &[],
        "ClaML, an SDMX code list",
    );

    let cycle = r#"<ClaML><Class code="a"><SuperClass code="b"/><SubClass code="b"/></Class>
        <Class code="b"/><Class code="c"><SuperClass code="a"/></Class></ClaML>"#;
    assert_refused(cycle, &[], "cycle");
}

#[test]
fn fhir_joins_nesting_and_properties() {
    assert_tree(FHIR, &[], "a=All(b(c) d(e))");
    let bundle = format!(r#"{{"resourceType": "Bundle", "entry": [{{"resource": {FHIR}}}]}}"#);
    assert_tree(&bundle, &[], "a=All(b(c) d(e))");
    assert_refused(r#"{"resourceType": "ValueSet"}"#, &[], "no FHIR CodeSystem");

    let second_parent = r#"{"code": "c", "property": [{"code": "parent", "valueCode": "e"}]}"#;
    let text = FHIR.replace(r#"{"code": "c"}"#, second_parent);
    assert_refused(&text, &[], "'c' has two parents");
    let deepest = read(&text, &[("several_parents", "deepest")]).unwrap();
    assert_eq!(outline(&deepest), "a=All(b d(e(c)))");
}

#[test]
fn all_versions_of_sdmx_give_one_tree() {
    let version_3 = SDMX_2_1.replace(r#"<Ref id="NA"/>"#, "NA");
    for text in [SDMX_2_0, SDMX_2_1, &version_3, SDMX_JSON] {
        assert_tree(text, &[], "NA=North(b)");
        assert_tree(text, &[("format", "sdmx")], "NA=North(b)");
    }
}

#[test]
fn sheet_chooses_a_code_list() {
    let flat =
        r#"<s:Codelist id="SEX"><s:Code id="F"/><s:Code id="M"/></s:Codelist></s:Codelists>"#;
    let text = SDMX_2_1.replace("</s:Codelists>", flat);
    assert_refused(
        &text,
        &[],
        "'AREA', 'SEX'; choose one with the sheet option",
    );
    assert_refused(&text, &[("sheet", "AGE")], "no code list 'AGE'");
    assert_tree(&text, &[("sheet", "area")], "NA=North(b)");
    assert_tree(&text, &[("sheet", "X:AREA(1.0)")], "NA=North(b)");
    assert_tree(&text, &[("sheet", "1")], "NA=North(b)");
    assert_warns(&text, &[("sheet", "SEX")], "the tree is flat");
    assert_tree(&text, &[("sheet", "SEX"), ("format", "sdmx")], "F M");
}
