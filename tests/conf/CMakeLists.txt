dbdcm_test(recipe_scenarios SOURCES kubernetes_test.cpp recipes_test.cpp USES scenario_support)
