#include <nlohmann/json.hpp>

#include "tools/dcmlab/workload/named_fields.hpp"

namespace dbdcm::lab {
namespace {

/// Hands on the members of the outermost object as text, without building a tree.
class MemberReader final : public nlohmann::json_sax<nlohmann::json> {
 public:
  explicit MemberReader(NamedFields& fields) : fields_{fields} {}

  bool key(string_t& name) override {
    field_ = depth_ == 1 ? field_called(name) : std::nullopt;
    return true;
  }

  bool null() override { return take(""); }
  bool boolean(bool value) override { return take(value ? "true" : "false"); }
  bool number_integer(number_integer_t value) override { return take(std::to_string(value)); }
  bool number_unsigned(number_unsigned_t value) override { return take(std::to_string(value)); }
  bool number_float(number_float_t, const string_t& text) override { return take(text); }
  bool string(string_t& value) override { return take(value); }
  bool binary(binary_t&) override { return false; }

  bool start_object(std::size_t) override { return descend(1); }
  bool end_object() override { return descend(-1); }
  bool start_array(std::size_t) override { return descend(1); }
  bool end_array() override { return descend(-1); }
  bool parse_error(std::size_t, const std::string&, const nlohmann::json::exception&) override {
    return false;
  }

 private:
  bool take(std::string_view value) {
    if (field_) fields_.set(*field_, value);
    return true;
  }

  bool descend(int levels) {
    depth_ += levels;
    field_.reset();
    return true;
  }

  NamedFields& fields_;
  std::optional<LogField> field_;
  int depth_ = 0;
};

}  // namespace

ParsedLine parse_json_line(std::string_view line, NamedFields& fields) {
  fields.clear();
  if (line.ends_with(',')) line.remove_suffix(1);
  MemberReader reader{fields};
  if (!nlohmann::json::sax_parse(line, &reader)) {
    return std::string_view{"it is not one whole JSON object in UTF-8"};
  }
  return fields.entry();
}

}  // namespace dbdcm::lab
