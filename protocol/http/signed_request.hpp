#pragma once

#include <string_view>

#include "protocol/http/fields.hpp"

namespace dbdcm::http {

/// Whether the request's credentials may be a signature over its Range and its conditions, as those
/// of S3 and Azure are. A proxy that changes any of those fields then spoils the request.
bool may_sign_its_fields(const Fields& request, std::string_view url);

/// Whether the signature covers conditions even when they are absent, so that none may be added.
bool signs_absent_conditions(const Fields& request);

}  // namespace dbdcm::http
