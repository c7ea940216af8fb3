"""One small synthetic ontology in three syntaxes."""

OBO = r"""format-version: 1.2
! a comment
[Term]
id: A
name: Farming \! and more {source="x"}

[Term]
id: A1
is_a: A {source="x"} ! Farming
relationship: part_of B

[Term]
id: A2
is_a: A

[Term]
id: B

[Term]
id: old
is_a: A
is_obsolete: true

[Typedef]
id: part_of
is_a: other
"""
TURTLE = """PREFIX skos: <http://www.w3.org/2004/02/skos/core#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX : <urn:example:>
:scheme a skos:ConceptScheme ; skos:hasTopConcept :first, :B .
:first skos:notation "A" ; skos:prefLabel "Ackerbau"@de, "Farming ! and more"@en ; skos:narrower :x, :y .
:x skos:notation "A1" ; skos:broader :first ; skos:related :B .
:y skos:notation "A2" .
:old skos:broader :first ; owl:deprecated true .
"""
RDF_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE rdf:RDF [<!ENTITY own "urn:example#">]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:owl="http://www.w3.org/2002/07/owl#"
    xmlns:rdfs="http://www.w3.org/2000/01/rdf-schema#">
  <owl:Ontology rdf:about="urn:example"><owl:imports rdf:resource="urn:never-fetched"/></owl:Ontology>
  <owl:Class rdf:about="&own;A">
    <rdfs:label>Farming ! and more</rdfs:label>
    <rdfs:subClassOf rdf:resource="http://www.w3.org/2002/07/owl#Thing"/>
  </owl:Class>
  <owl:Class rdf:about="&own;A1">
    <rdfs:subClassOf rdf:resource="&own;A"/>
    <rdfs:subClassOf><owl:Restriction><owl:someValuesFrom rdf:resource="&own;B"/></owl:Restriction></rdfs:subClassOf>
  </owl:Class>
  <owl:Class rdf:about="&own;A2"><rdfs:subClassOf rdf:resource="&own;A"/></owl:Class>
  <owl:Class rdf:about="&own;old"><owl:deprecated>true</owl:deprecated></owl:Class>
  <owl:Class rdf:about="&own;B"/>
</rdf:RDF>
"""
LAUGHS = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{at + 1} "{f"&e{at};" * 10}">' for at in range(12))
