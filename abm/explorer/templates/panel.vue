<template>
  <div class="panel">
    <div v-for="(row, index) in rows" :key="row.key">
      <h2 v-if="index === 0 || rows[index - 1].group !== row.group">{{ row.group }}</h2>
      <div class="control">
        <label :for="row.key">{{ row.label }}</label>
        <input type="text" :id="row.key" :class="{ long: row.text.length > 8 }" spellcheck="false"
               :value="shown(row)" @input="draft(row, $event)" @change="send(row, $event)">
        <input v-if="row.slider" type="range" :aria-label="'Slide ' + row.label"
               :min="row.slider.min" :max="row.slider.max" :step="row.slider.step"
               :value="shown(row)" @input="draft(row, $event)" @change="send(row, $event)">
        <span v-if="row.result" class="quiet">= {{ row.result }}</span>
        <span v-if="row.note" class="quiet">{{ row.note }}</span>
      </div>
    </div>
    <h2>View</h2>
    <div class="control">
      <label for="measure">show individuals by</label>
      <select id="measure" v-model="measure">
        <option v-for="(label, name) in measures" :key="name" :value="name">{{ label }}</option>
      </select>
    </div>
    <div class="control">
      <label for="stride">steps at a time</label>
      <select id="stride" v-model="stride">
        <option v-for="steps in [1, 10, 100]" :key="steps" :value="steps">{{ steps }}</option>
      </select>
    </div>
    <div class="control">
      <label for="log-scale">log scale</label>
      <input id="log-scale" type="checkbox" v-model="is_log">
    </div>
  </div>
</template>

<script>
module.exports = {
  data() {
    return { drafts: {} };
  },
  methods: {
    shown(row) {
      return row.key in this.drafts ? this.drafts[row.key] : row.text;
    },
    draft(row, event) {
      this.drafts = { ...this.drafts, [row.key]: event.target.value };
    },
    // On Enter, or when a slider is let go: each change starts the population again.
    send(row, event) {
      this.edit({ key: row.key, text: event.target.value });
    },
  },
};
</script>
