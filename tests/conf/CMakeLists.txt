dbdcm_test(recipe_scenarios SOURCES recipes_test.cpp USES scenario_support)
