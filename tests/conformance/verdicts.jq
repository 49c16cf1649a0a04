# Turns the suite's results into [{id, kind, passed, why}], given its definitions in $suites.
# As on the suite's own results page, a test passes only if those that it depends on pass.
. as $results
| INDEX($suites[0][].tests[] | select(.browser_only | not); .id) as $tests
| def passes: $results[.] == true and all($tests[.].depends_on[]?; passes);
  [ $tests[]
    | { id,
        kind: (.kind // "required"),
        passed: (.id | passes),
        why: ($results[.id] | if . == true then "a test that it depends on fails"
                              else . // ["it did not run"] | join(": ") end) } ]
