#include "protocol/icp/message.hpp"
#include "protocol/icp/survey.hpp"
#include "target.hpp"

void dbdcm::fuzz(std::string_view input) {
  // Without a true length, few mutations would get past the header.
  std::string datagram{input};
  if (datagram.size() >= 4 && !icp::decode(input)) {
    datagram[2] = static_cast<char>(datagram.size() >> 8U);
    datagram[3] = static_cast<char>(datagram.size());
  }
  if (const auto page = icp::decode_survey_page(datagram)) {
    check(icp::encode(*page).size() <= icp::survey_size, "no page outgrows its request");
  }
  check(!icp::decode_survey_request(datagram) || icp::decode(datagram), "a survey is a probe too");
  const auto message = icp::decode(datagram);
  if (!message) return check(!message.error().message.empty(), "a reason for every refusal");

  const std::string written = icp::encode(*message);
  check(written.size() <= datagram.size(), "no message grows by being read");
  const auto again = icp::decode(written);
  check(again && *again == *message, "a message reads back as it was written");
  if (const auto* data = std::get_if<icp::DirData>(&message->body)) {
    check(data->queried <= data->holders.size(), "only listed holders count as queried");
  }
}
