import { expect, test } from "vitest";
import { readMetricName } from "../../conventions/metric-names.js";

const names = (text: string) => text.trim().split(/\s+/);

const goals = {
  min: names(`loss Loss/train train/box_loss loss_cls losses/policy eval_runtime val_rmse mse_loss reward_loss
    error_rate step_time latency_ms valLoss train_loss:mean eval/ppl`),
  max: names(`time/fps eval_samples_per_second val_acc acc1 f1 eval_f1_score rouge2 metrics/mAP50-95(B) mIoU
    rollout/ep_rew_mean success_rate exact_match Accuracy/test tokens_per_sec`),
  null: names(`lr learning_rate epoch grad_norm time/total_timesteps time/iterations time/time_elapsed loss_scale
    kl_coef reward_std entropy toxicity_score time_to_accuracy rollout/ep_len_mean f system/cpu_percent neg_mse a,b`),
};

test.for(Object.entries(goals))("the names whose goal is %s", ([goal, given]) => {
  expect(given.filter((name) => String(readMetricName(name).goal) !== goal)).toEqual([]);
});

test("only a loss with no other name, or a cross-entropy, has a perplexity", () => {
  const have = names(
    "loss train/loss eval_loss Loss/train train_loss:mean lm_loss val_nll cross_entropy ce_loss",
  );
  const lack = names("mse_loss train/box_loss policy_loss l1_loss loss_scale value/loss accuracy");
  expect([...have, ...lack].filter((name) => readMetricName(name).isCrossEntropy)).toEqual(have);
});
