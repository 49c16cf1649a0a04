#include "protocol/dns_search.hpp"
#include "target.hpp"

void dbdcm::fuzz(std::string_view input) {
  const SearchList list = SearchList::parse(input);
  check(list.domains.size() <= 32 && list.ndots <= 15, "a search is bounded");
  int as_given = 0;
  DnsSearch search{"a.b", list};
  for (bool goes_on = true; goes_on; goes_on = search.advance(DnsSearch::Outcome::no_answer)) {
    check(search.name().starts_with("a.b.") && search.name().ends_with('.'),
          "each name is absolute");
    as_given += search.name() == "a.b." ? 1 : 0;
  }
  check(as_given == 1, "the name as it was given is tried once");
  check(DnsSearch{"a.b.", list}.name() == "a.b.", "a name with a final dot gets no domain");
}
